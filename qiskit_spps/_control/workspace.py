"""The buffers of a guided walk, kept for reuse, as fresh pages can cost as much as the walk."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._kernels.course import Outcome, Scratch
from .._kernels.population import CENSUS, WALKER, Population
from .._kernels.tape import STEP
from .room import Shape

_ROUNDING = 2**24
"""The most that large pages add to the bytes that a walk has written."""

_shelf: list["Workspace"] = []
"""Oldest first. It has no lock, which a fork could leave held; each operation on it is atomic."""


class Workspace:
    """Buffers for one thread at a time. `spare_memory` bounds the shelf."""

    def __init__(self, shape: Shape) -> None:
        self.population, self.scratch = _allocate(shape)
        self.shape, self.written = shape, 0

    @classmethod
    def take(cls, shape: Shape, spare_memory: int) -> "Workspace":
        """One from the shelf, or else a new one."""
        for spare in _shelf[::-1]:
            if spare.shape == shape:
                with suppress(ValueError):  # another thread was quicker
                    _shelf.remove(spare)
                    return spare
        # Pages that were never written take no memory, but a limit on the process counts them.
        _trim(lambda spare: spare.shape.nbytes, spare_memory)
        return cls(shape)

    def shelve(self, outcome: Outcome, spare_memory: int) -> None:
        """Keep it for later, after walks with this outcome."""
        steps = min(int(outcome.longest), self.shape.steps)
        filled = self.shape._replace(walkers=4 * int(outcome.peak), steps=steps)
        self.written = max(self.written, min(filled.nbytes + _ROUNDING, self.shape.nbytes))
        _shelf.append(self)
        _trim(lambda spare: spare.written, spare_memory)


def clear_shelf() -> None:
    _shelf.clear()


def _trim(size: Callable[[Workspace], int], most: int) -> None:
    while sum(map(size, _shelf[:])) > most:
        del _shelf[:1]


def _allocate(shape: Shape) -> tuple[Population, Scratch]:
    def words(*size: int) -> Any:
        return np.empty(size, np.int64)

    width, blocks = 2 * shape.words, shape.walkers // 64
    population = Population(
        census=np.zeros(1, CENSUS),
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
