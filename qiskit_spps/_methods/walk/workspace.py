"""The buffers of a guided walk, kept for reuse, as fresh pages can cost as much as the walk."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .capacity import Shape
from .population import COUNTERS, WALKER, Population
from .records import Scratch, WalkCounts
from .tape import STEP

_ROUNDING = 2**24
"""The most that large pages add to the bytes that a walk has written."""

_pool: list["Workspace"] = []
"""Oldest first. It has no lock, which a fork could leave held; each operation on it is atomic."""


class Workspace:
    """Buffers for one thread at a time. `spare_memory` bounds the pool."""

    def __init__(self, shape: Shape) -> None:
        self.population, self.scratch = _allocate(shape)
        self.shape, self.written = shape, 0

    @classmethod
    def take(cls, shape: Shape, spare_memory: int) -> "Workspace":
        """One from the pool, or else a new one."""
        for spare in _pool[::-1]:
            if spare.shape == shape:
                with suppress(ValueError):  # another thread was quicker
                    _pool.remove(spare)
                    return spare
        # Pages that were never written take no memory, but a limit on the process counts them.
        _trim(lambda spare: spare.shape.nbytes, spare_memory)
        return cls(shape)

    def release(self, outcome: WalkCounts, spare_memory: int) -> None:
        """Keep it for later, after walks with this outcome."""
        steps = min(int(outcome.longest), self.shape.steps)
        filled = self.shape._replace(walkers=4 * int(outcome.peak), steps=steps)
        self.written = max(self.written, min(filled.nbytes + _ROUNDING, self.shape.nbytes))
        _pool.append(self)
        _trim(lambda spare: spare.written, spare_memory)


def clear_pool() -> None:
    _pool.clear()


def _trim(size: Callable[[Workspace], int], most: int) -> None:
    while sum(map(size, _pool[:])) > most:
        del _pool[:1]


def _allocate(shape: Shape) -> tuple[Population, Scratch]:
    def words(*size: int) -> Any:
        return np.empty(size, np.int64)

    width, blocks = 2 * shape.words, shape.walkers // 64
    population = Population(
        counters=np.zeros(1, COUNTERS),
        walkers=np.empty(shape.walkers, WALKER),
        paulis=words(shape.walkers, width),
        columns=words(blocks, 64 * width),
        alive=words(blocks),
        support=words(width),
    )
    scratch = Scratch(
        tape=np.empty(shape.steps, STEP),
        adjoints=np.empty((shape.steps + shape.walkers if shape.steps else 0, shape.lanes)),
        active=np.empty(shape.walkers, np.uint32),
        table=np.zeros(2 * shape.walkers, np.int64),
        overlaps=words(blocks),
        must_branch=words(blocks),
        survivors=np.empty(shape.walkers, np.uint32),
        weights=np.empty(shape.walkers),
        bits=np.empty(64 * width, np.uint32),
        x_bits=np.empty(64 * width, np.uint32),
        stream=np.empty(1, np.uint64),
    )
    return population, scratch
