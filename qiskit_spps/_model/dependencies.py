"""Which operations can reach an observable, and which must come before which."""

import numpy as np

from .._algebra.bits import bit_before, highest_bit, or_into, pack_bits, set_bits
from .._algebra.jit import Array, kernel
from .._algebra.linear import commutation_columns, transform, transpose
from .operations import Operations

_TERMS_AT_ONCE = 1024


def conflicts_fit(operations: Operations, memory: int) -> bool:
    return len(operations.paulis) ** 2 / 8 <= memory / 2


def conflicts(operations: Operations, columns: Array | None = None) -> Array:
    """A bit matrix of the pairs of operations that may not change places.

    They have Paulis that anticommute, and are not both mere scalings.
    """
    columns = commutation_columns(operations.paulis) if columns is None else columns
    matrix = transform(operations.paulis, columns)
    if len(operations.numbers):
        matrix = operations.any_row(transpose(operations.any_row(matrix)))
        moves = operations.any_row(operations.is_shift)
        matrix[~moves] &= pack_bits(moves)
    return matrix


class Dependencies:
    """The light cones and layers of a circuit.

    If the matrix of conflicts does not fit in memory, each operation depends on all before it.
    """

    def __init__(self, operations: Operations, memory: int) -> None:
        self._operations, count = operations, len(operations.kinds)
        self.are_known = conflicts_fit(operations, memory)
        self.nbytes, self.work = 0, 0.0
        if self.are_known:
            self._columns = commutation_columns(operations.paulis)
            self._conflicts = conflicts(operations, self._columns)
            self._moves = pack_bits(operations.any_row(operations.is_shift))
            self.nbytes = self._columns.nbytes + self._conflicts.nbytes
            self.work = count + self.nbytes / 64

    def cone(self, paulis: Array) -> Array:
        """The indices of the operations that can affect the expectation of any of the Paulis."""
        if not self.are_known:
            return np.arange(len(self._operations.kinds))
        inside = np.zeros((1, self._conflicts.shape[1]), np.int64)
        for first in range(0, len(paulis), _TERMS_AT_ONCE):
            inside |= np.bitwise_or.reduce(self._met_by(paulis[first : first + _TERMS_AT_ONCE]))
        _spread(self._conflicts, self._moves, inside)
        return set_bits(inside[0])

    def cones(self, paulis: Array) -> Array:
        """The cone of each Pauli, as a row of bits. The dependencies must be known."""
        inside = self._met_by(paulis)
        _spread(self._conflicts, self._moves, inside)
        return inside

    def in_layers(self, cone: Array) -> tuple[Array, Array]:
        """The cone's operations, sorted into the earliest layers that commute; and their layers.

        That gives the same order to a circuit and to its transpiled form.
        """
        if not self.are_known:
            return cone, cone
        layers, deepest = np.full(len(self._conflicts), -1), np.full(len(self._moves), -1)
        _assign_layers(self._conflicts, cone, layers, deepest)
        order = cone[np.argsort(layers[cone], kind="stable")]
        return order, layers[order]

    def _met_by(self, paulis: Array) -> Array:
        met = transform(paulis, self._columns)
        if len(self._operations.paulis) == len(self._conflicts):
            return met
        return transpose(self._operations.any_row(transpose(met)))[: len(paulis)]


@kernel
def _spread(conflicts: Array, moves: Array, cones: Array) -> None:
    """From the end back, an operation with shifts brings in the earlier ones that they meet."""
    for cone in cones:
        k = bit_before(cone, len(conflicts))
        while k >= 0:
            w, bit = k >> 6, 1 << (k & 63)
            if moves[w] & bit:
                or_into(cone[:w], conflicts[k])
                cone[w] |= conflicts[k, w] & (bit - 1)
            k = bit_before(cone, k)


@kernel
def _assign_layers(conflicts: Array, cone: Array, layers: Array, deepest: Array) -> None:
    """`deepest` has the deepest layer in each word of operations, so most words need no look."""
    for k in cone:
        below = -1
        for w in range(k >> 6, -1, -1):
            word = conflicts[k, w]
            while word and deepest[w] > below:
                bit = highest_bit(word)
                word ^= 1 << bit
                below = max(below, layers[64 * w + bit])
        layers[k] = below + 1
        deepest[k >> 6] = max(deepest[k >> 6], below + 1)
