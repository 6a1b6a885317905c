"""What one call learns of a problem, handed to the next call on it.

Calls take turns in the order in which they were made, so no result depends on timing.
"""

import threading
from collections.abc import Callable, Hashable
from typing import NamedTuple

from .._kernels.jit import Array
from .memo import Memo
from .tally import Effort

_MAX_HINTS = 1024


class Hint(NamedTuple):
    effort: Effort | None = None
    smoothings: Array | None = None
    """The adaptive smoothing of each term, for independent paths."""


class Turn:
    """One job's access to the hint for one problem."""

    def __init__(self, previous: "Turn | None") -> None:
        self._previous, self._hint = previous, Hint()
        self._over = threading.Event()

    def read(self, check_cancelled: Callable[[], None]) -> Hint:
        """The latest hint, once the earlier turns are over."""
        while not self._catch_up(timeout=0.05):
            check_cancelled()
        return self._hint

    def peek(self) -> Hint:
        """The latest hint if that needs no wait, or else an empty one."""
        return self._hint if self._catch_up(timeout=0) else Hint()

    def write(self, hint: Hint) -> None:
        self._hint = hint

    def end(self) -> None:
        self._catch_up(timeout=0)
        self._over.set()

    def _catch_up(self, timeout: float) -> bool:
        while (previous := self._previous) is not None:
            if not previous._over.wait(timeout):
                return False
            self._hint, self._previous = previous._hint, previous._previous
        return True


class Hints:
    """The latest turn for each of the most recent problems."""

    def __init__(self) -> None:
        self._turns: Memo[Hashable, Turn] = Memo(0, _MAX_HINTS)

    def take_turn(self, key: Hashable) -> Turn:
        turn = Turn(self._turns.get(key))
        self._turns.put(key, turn)
        return turn
