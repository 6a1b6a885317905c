"""The set of walkers, indexed two ways.

A hash table finds a walker's partner. Bit columns, which hold one bit of 64 walkers in a word,
find all the walkers that anticommute with a rotation in a few operations per 64.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .bits import clear, flip_bit, is_product, lowest_bit
from .jit import Array, helper, inline

Walker: TypeAlias = Any
"""A record of type WALKER."""

WALKER = np.dtype(
    [
        ("hash", np.int64),  # linear in the Pauli, so a partner's is one XOR away
        ("signs", np.int64),  # bit r is set if the expectation is negated in lane r
        ("c", np.float64),  # the coefficient
        ("d", np.float64),  # tracks the squared size of the coefficient's gradient
        ("q", np.float64),  # the guide q(0)
        ("smoothed_q", np.float64),  # the guide q(λ)
        ("name", np.int64),  # its row among the adjoints, which outlasts compaction
        ("odd", np.int64),
    ]
)
CENSUS = np.dtype(
    [
        ("size", np.int64),  # walkers held, dead ones included
        ("slots", np.int64),  # the part of the hash table in use; a power of two
        ("names", np.int64),
        ("steps", np.int64),  # the length of the tape
        ("visits", np.int64),  # walkers carried into a new epoch or thinned
        ("scans", np.int64),  # column words read
        ("peak", np.int64),
        ("threshold", np.float64),  # τ
        ("risk", np.float64),  # the variance that the guide expects from the draws
    ]
)
EMPTY = -1


class Population(NamedTuple):
    census: Array
    walkers: Array
    paulis: Array
    table: Array
    columns: Array
    """Indexed by block of 64 walkers, then by bit of the Pauli."""
    alive: Array
    """One bit per walker."""
    support: Array
    """Covers every bit that any walker has set."""


@inline
def block_count(population: Population) -> int:
    return (population.census[0].size + 63) >> 6


@inline
def find_partner(population: Population, index: int, key: int, generator: Array) -> int:
    """The walker that is `generator` times this one and has the hash `key`, or EMPTY."""
    mask = population.census[0].slots - 1
    slot = key & mask
    while True:
        other = population.table[slot]
        if other == EMPTY or (
            population.walkers[other].hash == key
            and is_product(population.paulis[other], population.paulis[index], generator)
        ):
            return other
        slot = (slot + 1) & mask


@inline
def enter_in_table(population: Population, index: int) -> None:
    mask = population.census[0].slots - 1
    slot = population.walkers[index].hash & mask
    while population.table[slot] != EMPTY:
        slot = (slot + 1) & mask
    population.table[slot] = index


@inline
def enter_in_columns(population: Population, index: int) -> None:
    """Walkers must enter in order, since the first of each block clears it."""
    columns, pauli = population.columns[index >> 6], population.paulis[index]
    if index & 63 == 0:
        clear(columns)
        population.alive[index >> 6] = 0
    flip_bit(population.alive, index)
    for w in range(len(pauli)):
        word = pauli[w]
        population.support[w] |= word
        while word:
            bit = lowest_bit(word)
            word ^= 1 << bit
            columns[64 * w + bit] |= 1 << (index & 63)


@helper
def rebuild_table(population: Population, expected: int) -> None:
    """Size the table for `expected` walkers: sparse, so most searches end at once, yet small."""
    census = population.census[0]
    census.slots = 64
    while census.slots < min(8 * expected, len(population.table)):
        census.slots *= 2
    for slot in range(census.slots):
        population.table[slot] = EMPTY
    for index in range(census.size):
        enter_in_table(population, index)


@helper
def reindex(population: Population, size: int) -> None:
    """Index the first `size` walkers afresh, and forget the rest."""
    population.census[0].size = size
    clear(population.support)
    for index in range(size):
        enter_in_columns(population, index)
    rebuild_table(population, size)


@inline
def column_parity(columns: Array, bits: Array) -> int:
    """For each walker of a block, the parity of its Pauli on `bits`."""
    parity = 0
    for bit in bits:
        parity ^= columns[bit]
    return parity
