"""Memory that is kept from task to task, as fresh pages can cost as much as the work in them."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._algebra.jit import Array

_LINE = 64

_pool: list[Array] = []
"""It has no lock, which a fork could leave held; each operation on it is atomic."""


class Arena:
    """A block of memory to carve arrays from. It is kept afterwards, if `spare_memory` allows."""

    def __init__(self, nbytes: int, spare_memory: int) -> None:
        self._spare_memory, self._memory = spare_memory, np.empty(0, np.uint8)
        with suppress(IndexError):
            self._memory = _pool.pop()
        if len(self._memory) < nbytes + _LINE:
            del self._memory  # first, so that the two are never held together
            self._memory = np.empty(nbytes + _LINE, np.uint8)
        self._used = -self._memory.__array_interface__["data"][0] % _LINE

    def take(self, count: int, dtype: Any) -> Array:
        """An array of arbitrary contents, which starts on a cache line."""
        array = np.frombuffer(self._memory, dtype, count, self._used)
        self._used += array.nbytes + -array.nbytes % _LINE
        return array

    def __enter__(self) -> "Arena":
        return self

    def __exit__(self, *_: object) -> None:
        _pool.append(self._memory)
        while sum(map(len, _pool[:])) > self._spare_memory:
            del _pool[-1:]
