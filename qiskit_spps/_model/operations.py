"""A lowered circuit: rotations and channels, with every Clifford pushed out of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._algebra.jit import Array

ROTATION = 0
"""exp(−iφG/2). Its one row, G, is both its probe and its shift."""
TRANSFER = 1
"""Any channel, by its Pauli transfer matrix; or a projector.

Its numbers are a table of shape (2^probes, 1 + shifts). Bit b of the row index says whether P
anticommutes with probe b. Carried back through the channel, P becomes

    table[row, 0] · P + Σ table[row, 1 + n] · (Dₙ ∘ P),

where Dₙ is shift n, and D ∘ P is DP if the two commute and iDP if not. A channel's shifts are
products of its probes. A projector (1 + D)/2 has no probe.
"""
MIXTURE = 2
"""Pauli errors. Its numbers are the probability of each probe, and it has no shift.

P is scaled by 1 − 2 Σ p, over the probes that it anticommutes with.
"""


class Operations(NamedTuple):
    """In the order in which they act. Each has rows of Paulis: its probes, then its shifts.

    How a Pauli commutes with the *probes* decides what the operation does to it, and the *shifts*
    are the factors by which it may be multiplied.
    """

    kinds: Array
    """Shape (operations,)."""
    sources: Array
    """Shape (operations,): the index of a rotation's angle, or of another's first number."""
    probes: Array
    """Shape (operations,): how many of its rows are probes."""
    starts: Array
    """Shape (operations + 1,): where its rows begin."""
    paulis: Array
    """Shape (rows, 2 · words)."""
    signs: Array
    """Shape (rows,): each Pauli is this times the operator that its row stands for."""
    numbers: Array

    @classmethod
    def of_rotations(cls, generators: Array) -> "Operations":
        count = len(generators)
        kinds, starts = np.full(count, ROTATION), np.arange(count + 1)
        probes, signs = np.ones(count, np.int64), np.ones(count)
        return cls(kinds, starts[:-1], probes, starts, generators, signs, np.empty(0))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    @property
    def owners(self) -> Array:
        """The operation of each row."""
        return np.repeat(np.arange(len(self.kinds)), np.diff(self.starts))

    @property
    def is_shift(self) -> Array:
        """Per row."""
        if len(self.numbers) == 0:
            return np.ones(len(self.paulis), np.bool_)
        owners = self.owners
        past_probes = np.arange(len(owners)) >= (self.starts[:-1] + self.probes)[owners]
        return past_probes | (self.kinds == ROTATION)[owners]

    def any_row(self, by_row: Array) -> Array:
        """For each operation, the bitwise OR over its rows of this array."""
        if len(self.paulis) == len(self.kinds):
            return by_row[: len(self.paulis)]
        return np.bitwise_or.reduceat(by_row[: len(self.paulis)], self.starts[:-1])

    def take(self, which: Array) -> "Operations":
        """The operations with these indices, in this order."""
        if len(self.paulis) == len(self.kinds):
            rows, starts = which, np.arange(len(which) + 1)
        else:
            sizes = self.starts[which + 1] - self.starts[which]
            starts = np.append(0, np.cumsum(sizes))
            rows = np.repeat(self.starts[which] - starts[:-1], sizes) + np.arange(starts[-1])
        by_operation = self.kinds[which], self.sources[which], self.probes[which]
        return Operations(*by_operation, starts, self.paulis[rows], self.signs[rows], self.numbers)

    def then_project(self, paulis: Array, signs: Sequence[float] | Array) -> "Operations":
        """With the projector (1 + sign · Pauli)/2 appended, for each of these."""
        count = len(paulis)
        return Operations(
            kinds=np.append(self.kinds, np.full(count, TRANSFER)),
            sources=np.append(self.sources, np.full(count, len(self.numbers))),
            probes=np.append(self.probes, np.zeros(count, np.int64)),
            starts=np.append(self.starts, self.starts[-1] + 1 + np.arange(count)),
            paulis=np.vstack([self.paulis, paulis]),
            signs=np.append(self.signs, signs),
            numbers=np.append(self.numbers, [0.5, 0.5]),
        )
