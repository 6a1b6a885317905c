"""The set of walkers.

Beside each walker's row, its Pauli is held in bit columns, with one bit of 64 walkers in a word.
Finding those that anticommute with a rotation then takes a few operations per 64.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._algebra.bits import assign, clear, flip_bit, list_bits, lowest_bit, popcount
from ..._algebra.jit import Array, helper, inline
from ..._algebra.linear import combine

Walker: TypeAlias = Any
"""A record of type WALKER."""

WALKER = np.dtype(
    [
        ("hash", np.int64),  # linear in the Pauli, so a partner's is one XOR away
        ("signs", np.int64),  # bit r is set if the expectation is negated in lane r
        ("c", np.float64),  # the coefficient
        ("d", np.float64),  # tracks the squared size of the coefficient's gradient
        ("q", np.float64),  # the guide's product over bits
        ("smoothed_q", np.float64),
        ("name", np.int64),  # its row among the adjoints, which stays when walkers move
        ("odd", np.int64),
    ]
)
COUNTERS = np.dtype(
    [
        ("size", np.int64),  # walkers held, dead ones included
        ("names", np.int64),
        ("term_names", np.int64),  # the names below this are those of the observable's terms
        ("steps", np.int64),  # the length of the tape
        ("visits", np.int64),  # walkers put to a cull
        ("scans", np.int64),  # column words read
        ("peak", np.int64),
        ("threshold", np.float64),  # τ
        ("predicted_variance", np.float64),  # the variance that the guide expects from the draws
        ("stamp", np.int64),  # counts on from walk to walk
    ]
)


class Population(NamedTuple):
    counters: Array
    walkers: Array
    paulis: Array
    columns: Array
    """Indexed by block of 64 walkers, then by bit of the Pauli."""
    alive: Array
    """One bit per walker."""
    support: Array
    """Covers every bit that any walker has set."""


@inline
def block_count(population: Population) -> int:
    return (population.counters[0].size + 63) >> 6


@inline
def living(population: Population) -> int:
    count = 0
    for block in range(block_count(population)):
        count += popcount(population.alive[block])
    return count


@inline
def column_parity(columns: Array, bits: Array) -> int:
    """For each walker of a block, the parity of its Pauli on `bits`."""
    parity = 0
    for bit in bits:
        parity ^= columns[bit]
    return parity


@inline
def enter(pauli: Array, index: int, columns: Array, alive: Array, support: Array) -> None:
    """Bring a walker to life. They must enter in order, since the first of a block clears it."""
    block = columns[index >> 6]
    if index & 63 == 0:
        clear(block)
        alive[index >> 6] = 0
    flip_bit(alive, index)
    for w in range(len(pauli)):
        word = pauli[w]
        while word:
            support[w] |= word
            bit = lowest_bit(word)
            word ^= 1 << bit
            block[64 * w + bit] |= 1 << (index & 63)


@helper
def close_ranks(population: Population) -> None:
    """Move the living to the front. The columns are out of date until `reindex`."""
    counters, walkers, paulis, _, alive, _ = population
    kept = 0
    for block in range(block_count(population)):
        living = alive[block]
        while living:
            place = lowest_bit(living)
            living ^= 1 << place
            walkers[kept] = walkers[64 * block + place]
            assign(paulis[kept], paulis[64 * block + place])
            kept += 1
    counters[0].peak = max(counters[0].peak, counters[0].size)
    counters[0].size = kept


@helper
def reindex(population: Population) -> None:
    counters, _, paulis, columns, alive, support = population
    clear(support)
    for index in range(counters[0].size):
        enter(paulis[index], index, columns, alive, support)


@helper
def change_basis(population: Population, start: int, matrix: Array, bits: Array) -> None:
    """Transform the half of each Pauli that begins at the word `start`."""
    for index in range(population.counters[0].size):
        half = population.paulis[index, start : start + matrix.shape[1]]
        combine(half, matrix, half, bits)


@helper
def drop_stranded(population: Population, check: Array, scratch: Array) -> None:
    """Drop the walkers with odd parity on `check`: no remaining rotations make their syndromes."""
    bits = list_bits(check, scratch)
    for block in range(block_count(population)):
        population.alive[block] &= ~column_parity(population.columns[block], bits)
