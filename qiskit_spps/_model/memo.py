"""A bounded cache that several threads can share."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


class Memo(Generic[_Key, _Value]):
    """Forgets the least recently used entries past either bound, but always keeps the newest."""

    def __init__(self, max_bytes: float, max_entries: int) -> None:
        self._max_bytes, self._max_entries = max_bytes, max_entries
        self._entries: OrderedDict[_Key, tuple[_Value, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def recent(self) -> list[_Key]:
        """The keys, most recently used first."""
        with self._lock:
            return list(reversed(self._entries))

    def get(self, key: _Key) -> _Value | None:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: _Key, value: _Value, nbytes: int = 0) -> None:
        with self._lock:
            self._bytes += nbytes - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, nbytes
            while len(self._entries) > 1 and (
                self._bytes > self._max_bytes or len(self._entries) > self._max_entries
            ):
                self._bytes -= self._entries.popitem(last=False)[1][1]
