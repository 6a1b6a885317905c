"""How large the buffers of a guided walk may be.

A walk's *capacity* is the number of steps that it may take. It is a power of two, and sets the size
of every buffer. It never depends on the number of threads, as it can change the result.
"""

import functools
import math
from typing import NamedTuple

from .population import WALKER
from .tape import STEP

_STEPS_PER_WALKER = 8
"""The capacity for each place in the population. The walk's bound on steps needs this many."""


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


class Space(NamedTuple):
    """The range of capacities for one kind of walk."""

    least: int
    most: int
    largest: Shape
    slack: int | None
    """The steps that the tape holds beyond the capacity; None if there is no tape."""

    def fit(self, capacity: float) -> int:
        return min(max(_power_of_two(capacity), self.least), self.most)

    def shape(self, capacity: int) -> Shape:
        words, walkers, _, lanes = self.largest
        steps = 0 if self.slack is None else capacity + self.slack
        return Shape(words, min(walkers, capacity // _STEPS_PER_WALKER), steps, lanes)

    def load(self, steps: float, walkers: float) -> float:
        """The share of the largest workspace that a walk fills. Thinning begins at 1."""
        return 2 * max(steps / self.most, (walkers + 1) / self.largest.walkers)


def capacity_needed(steps: float, walkers: float) -> float:
    return 2 * max(steps, _STEPS_PER_WALKER * walkers)


@functools.lru_cache(maxsize=256)
def space_for(words: int, taped: int | None, lanes: int, terms: int, memory: int) -> Space:
    """For walks that start from `terms` walkers, with a tape over `taped` rotations if any."""
    least = _power_of_two(max(2**13, 2 * capacity_needed(0, terms)))
    unbounded = Space(
        least, 2**40, Shape(words, 2**30, 0, lanes), None if taped is None else 8 * taped
    )
    capacity = least
    while capacity < 2**31 and unbounded.shape(2 * capacity).nbytes <= memory:
        capacity *= 2
    # With no tape, steps cost no memory, and only the population has to fit.
    most = unbounded.most if taped is None else capacity
    return unbounded._replace(most=most, largest=unbounded.shape(capacity))


def _power_of_two(least: float) -> int:
    return 1 << math.ceil(math.log2(least))
