"""Pauli strings, held sparsely until they are packed into rows of bits."""

from typing import NamedTuple

import numpy as np

from .._algebra.frame import Factors
from .._algebra.jit import Array

LETTERS = {"Z": 1, "X": 2, "Y": 3}
"""Bit 0 is the Z bit and bit 1 the X bit, as in Qiskit's ``SparseObservable``."""


class Strings(NamedTuple):
    """Products of X, Y and Z. String s has the letters from starts[s] up to starts[s + 1]."""

    starts: Array
    qubits: Array
    letters: Array

    def pack(self, words: int, first: int = 0, last: int | None = None) -> tuple[Array, Array]:
        """The rows of a range of strings, and the sign between each string and its row."""
        starts = self.starts[first : None if last is None else last + 1]
        qubits, letters = self.qubits[starts[0] : starts[-1]], self.letters[starts[0] : starts[-1]]
        rows = np.zeros((len(starts) - 1, 2 * words), np.int64)
        owners = np.repeat(np.arange(len(rows)), np.diff(starts))
        places, bits = owners * 2 * words + (qubits >> 6), 1 << (qubits & 63)
        np.add.at(rows.reshape(-1), places, bits * (letters >> 1))
        np.add.at(rows.reshape(-1), places + words, bits * (letters & 1))
        y_counts = np.bincount(owners[letters == LETTERS["Y"]], minlength=len(rows))
        return rows, 1.0 - (y_counts & 2)

    def factors(self, words: int) -> Factors:
        """Each string as a product of X and Z on single qubits, in which Y is iXZ."""
        has_x_and_z = np.stack([self.letters >> 1, self.letters & 1], axis=1)
        entries, is_z = np.nonzero(has_x_and_z)
        starts, qubits = np.searchsorted(entries, self.starts), self.qubits[entries]
        y_counts = np.diff(starts) - np.diff(self.starts)
        return Factors(starts, (qubits >> 6) + words * is_z, 1 << (qubits & 63), y_counts)
