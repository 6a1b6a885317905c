"""Linear algebra over bits: bases of syndromes, and Paulis written in them."""

from typing import NamedTuple

import numpy as np

from .bits import assign, clear, first_bit, flip_bit, has_bit, list_bits, word_count, xor_into
from .jit import Array, inline, kernel


class Basis(NamedTuple):
    """A basis of syndromes, with the matrices that write X and Z bits in it."""

    chosen: Array
    """Which of the candidates are the basis vectors."""
    vectors: Array
    x_map: Array
    """Gives the coordinates of a syndrome that lies in the span."""
    z_map: Array
    """Gives the overlap of Z bits with each basis vector, which is all of them that matters."""

    def write(self, paulis: Array) -> Array:
        """The Paulis in this basis. Their syndromes must lie in its span."""
        words = paulis.shape[1] // 2
        x, z = paulis[:, :words], paulis[:, words:]
        return np.hstack([transform(x, self.x_map), transform(z, self.z_map)])

    def spans(self, syndromes: Array) -> Array:
        """Whether each syndrome lies in the span."""
        rebuilt = transform(transform(syndromes, self.x_map), self.vectors)
        return (rebuilt == syndromes).all(axis=1)


def first_basis(candidates: Array, words: int | None = None) -> Basis:
    """The basis of those candidates that are independent of all before them.

    Coordinates take `words` words, by default as few as the rank needs.
    """
    width = candidates.shape[1]
    rows = np.zeros((64 * width + 1, 2 * width), np.int64)
    chosen = np.empty(64 * width, np.int64)
    rank = _eliminate(np.ascontiguousarray(candidates), rows, chosen)
    words = words or word_count(rank)
    vectors = candidates[chosen[:rank]]
    x_map = np.ascontiguousarray(rows[:-1, width : width + words])
    return Basis(chosen[:rank], vectors, x_map, transpose(vectors, words))


def transform(vectors: Array, matrix: Array) -> Array:
    """For each vector, the sum of the rows of `matrix` at its set bits."""
    out = np.empty((len(vectors), matrix.shape[1]), np.int64)
    _transform(np.ascontiguousarray(vectors), matrix, out, np.empty(len(matrix), np.uint32))
    return out


def transpose(matrix: Array, words: int) -> Array:
    """The transposed bit matrix, with rows of `words` words."""
    out = np.zeros((64 * matrix.shape[1], words), np.int64)
    _transpose(np.ascontiguousarray(matrix), out, np.empty(len(out), np.uint32))
    return out


@inline
def combine(vector: Array, matrix: Array, out: Array, bits: Array) -> None:
    """Set `out` to the sum of the rows of `matrix` at the set bits of `vector`."""
    rows = list_bits(vector, bits)
    clear(out)
    for row in rows:
        xor_into(out, matrix[row])


@inline
def extends(echelon: Array, vector: Array, words: int) -> bool:
    """Reduce the first `words` words of `vector`, and file it if they were independent.

    Row b of `echelon` is zero, or has b as its lowest bit.
    """
    pivot = first_bit(vector[:words])
    while pivot >= 0 and has_bit(echelon[pivot], pivot):
        xor_into(vector, echelon[pivot])
        pivot = first_bit(vector[:words])
    if pivot >= 0:
        assign(echelon[pivot], vector)
    return pivot >= 0


@kernel
def _transform(vectors: Array, matrix: Array, out: Array, bits: Array) -> None:
    for k in range(len(vectors)):
        combine(vectors[k], matrix, out[k], bits)


@kernel
def _transpose(matrix: Array, out: Array, bits: Array) -> None:
    for k in range(len(matrix)):
        for bit in list_bits(matrix[k], bits):
            flip_bit(out[bit], k)


@kernel
def _eliminate(candidates: Array, rows: Array, chosen: Array) -> int:
    """Gauss-Jordan elimination. Each of `rows` holds a vector, then its coordinates."""
    width, vector, rank = candidates.shape[1], rows[-1], 0
    for k in range(len(candidates)):
        if rank == len(chosen):
            break
        clear(vector)
        assign(vector[:width], candidates[k])
        flip_bit(vector[width:], rank)
        if extends(rows, vector, width):
            chosen[rank] = k
            rank += 1
    for pivot in range(64 * width - 1, -1, -1):
        if has_bit(rows[pivot], pivot):
            for lower in range(pivot):
                if has_bit(rows[lower], pivot):
                    xor_into(rows[lower], rows[pivot])
    return rank
