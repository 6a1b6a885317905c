"""The buffers of a guided walk. They are reused, as fresh pages cost more than a short walk."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._kernels.course import Scratch
from .._kernels.population import CENSUS, WALKER, Population
from .._kernels.tape import STEP

_KEPT_BYTES = 2**25
"""Larger workspaces serve walks so long that allocation does not show."""


class Shape(NamedTuple):
    """The capacity of a workspace."""

    words: int
    walkers: int
    """A power of two."""
    steps: int
    """0 for a walk with no tape."""
    lanes: int

    @property
    def nbytes(self) -> int:
        per_walker = WALKER.itemsize + 32 * self.words + 33
        adjoints = 8 * self.lanes * (self.steps + self.walkers) if self.steps else 0
        return self.walkers * per_walker + self.steps * STEP.itemsize + adjoints


_spare: deque[tuple[Shape, list[Any]]] = deque(maxlen=4)


@contextmanager
def workspace(shape: Shape) -> Iterator[tuple[Population, Scratch]]:
    """Buffers of this shape, for one thread at a time."""
    shelf = next((shelf for known, shelf in list(_spare) if known == shape), None)
    if shelf is None:
        shelf = []
        if shape.nbytes <= _KEPT_BYTES:
            _spare.append((shape, shelf))
    try:
        buffers = shelf.pop()
    except IndexError:
        buffers = _allocate(shape)
    yield buffers
    if (len(shelf) + 1) * shape.nbytes <= 2 * _KEPT_BYTES:
        shelf.append(buffers)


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
