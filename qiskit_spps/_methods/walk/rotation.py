"""One rotation of the guided walk.

A walker P that anticommutes with the generator G turns towards its partner P′, where iGP = sP′.
If the partner exists, the two rotate together. If not, it is born if it survives a draw. Most do
not, so each stage is a loop of its own, and the busiest has no branch to mispredict.
"""

from typing import NamedTuple

import numpy as np

from ..._algebra.bits import branch_sign, has_bit, is_odd, is_product, list_bits, lowest_bit
from ..._algebra.jit import Array, helper, inline
from .guide import SegmentGuide, look_up
from .population import Population, Walker, block_count, column_parity, enter
from .records import Angles, CompiledCircuit, Scratch
from .roulette import draw, importance
from .tape import NOBODY, record

_PAIRED = np.uint32(2**32 - 1)
"""In the list of active walkers, in place of one that has met its partner."""


class Rotation(NamedTuple):
    k: int
    generator: Array
    hash: int
    signs: int
    odd: int
    cos: float
    sin: float
    wanted: float
    forced: bool


@helper
def rotate(
    circuit: CompiledCircuit,
    angles: Angles,
    guide: SegmentGuide,
    k: int,
    population: Population,
    scratch: Scratch,
) -> None:
    """Carry the walkers through rotation k."""
    generator, check = circuit.paulis[k], circuit.forced[k]
    x_bits = list_bits(generator[: len(generator) >> 1], scratch.x_bits)
    z_bits = list_bits(generator[len(generator) >> 1 :], scratch.bits)
    active = scratch.active[: _select(x_bits, z_bits, population, scratch)]
    if len(active) == 0:
        return
    rotation = Rotation(
        k,
        generator,
        circuit.hashes[k],
        angles.signs[k],
        is_odd(generator),
        angles.cos[k],
        angles.sin[k],
        angles.wanted[k],
        check >= 0,
    )
    if rotation.forced:
        bits = list_bits(circuit.checks[check], scratch.bits)
        for block in range(block_count(population)):
            scratch.must_branch[block] = column_parity(population.columns[block], bits)
    alone = active[: _rotate_pairs(rotation, active, population, scratch)]
    _rotate_alone(rotation, alone, x_bits, guide, population, scratch)
    _deliver(rotation, alone, population, scratch)


@inline
def _select(x_bits: Array, z_bits: Array, population: Population, scratch: Scratch) -> int:
    """List the walkers that anticommute with the generator, and count them."""
    count, half = 0, population.columns.shape[1] >> 1
    for block in range(block_count(population)):
        columns = population.columns[block]
        scratch.overlaps[block] = overlap = column_parity(columns, z_bits)
        chosen = (overlap ^ column_parity(columns[half:], x_bits)) & population.alive[block]
        while chosen:
            place = lowest_bit(chosen)
            chosen ^= 1 << place
            scratch.active[np.uint64(count)] = 64 * block + place
            count += 1
    population.counters[0].scans += block_count(population) * (len(x_bits) + len(z_bits))
    return count


@inline
def _turn(rotation: Rotation, walker: Walker, c: float, d: float) -> tuple[float, float]:
    """Update `walker` from its partner's s·c and d, and return the partner's new ones."""
    cos, sin, wanted = rotation.cos, rotation.sin, rotation.wanted
    own_c, new_c = cos * walker.c - sin * c, cos * c + sin * walker.c
    new_d = cos * cos * d + sin * sin * walker.d + wanted * own_c * own_c
    walker.d = cos * cos * walker.d + sin * sin * d + wanted * new_c * new_c
    walker.c = own_c
    return new_c, new_d


@inline
def _sign(rotation: Rotation, walker: Walker, index: int, overlaps: Array) -> float:
    return branch_sign(has_bit(overlaps, index), rotation.odd, walker.odd)


@inline
def _meet(
    rotation: Rotation, active: Array, position: int, population: Population, table: Array
) -> int:
    """The position of this active walker's partner, if that came before it; else -1.

    Partners are both active, so they meet in a small hash table under the lesser of their hashes.
    Its entries are positions, stamped so that those of earlier rotations need no clearing.
    """
    index, stamp, paulis = active[position], population.counters[0].stamp + 1, population.paulis
    key = population.walkers[index].hash ^ rotation.hash
    slot = min(key, key ^ rotation.hash) & (len(table) - 1)
    while table[np.uint64(slot)] >= stamp:
        other = active[table[slot] - stamp]
        is_likely = other != _PAIRED and population.walkers[other].hash == key
        if is_likely and is_product(paulis[other], paulis[index], rotation.generator):
            return table[slot] - stamp
        slot = (slot + 1) & (len(table) - 1)
    table[np.uint64(slot)] = stamp + position
    return -1


@helper
def _rotate_pairs(
    rotation: Rotation, active: Array, population: Population, scratch: Scratch
) -> int:
    """Rotate the walkers whose partners exist. Moves the rest to the front, and counts them."""
    counters, walkers, slots = population.counters[0], population.walkers, 64
    while slots < min(16 * len(active), len(scratch.table)):
        slots *= 2
    table = scratch.table[:slots]
    for position in range(len(active)):
        met = _meet(rotation, active, position, population, table)
        if met < 0:
            continue
        walker, partner = walkers[active[position]], walkers[active[met]]
        sign = _sign(rotation, walker, active[position], scratch.overlaps)
        c, partner.d = _turn(rotation, walker, sign * partner.c, partner.d)
        partner.c = sign * c
        record(
            scratch.tape, counters.steps, rotation.k, walker.name, partner.name, (sign, walker.c, c)
        )
        counters.steps += 1
        active[met] = active[position] = _PAIRED
    counters.stamp += len(active)
    count = 0
    for index in active:
        active[np.uint64(count)] = index
        count += index != _PAIRED
    return count


@helper
def _rotate_alone(
    rotation: Rotation,
    alone: Array,
    x_bits: Array,
    guide: SegmentGuide,
    population: Population,
    scratch: Scratch,
) -> None:
    """Rotate the walkers that have no partner, and draft their partners in the free places."""
    counters, walkers, factors = population.counters[0], population.walkers, guide.factors
    drafts, steps = walkers[counters.size :], counters.steps
    for position in range(len(alone)):
        index = alone[position]
        walker, pauli = walkers[index], population.paulis[index]
        c, d = _turn(rotation, walker, 0.0, 0.0)
        q, smoothed_q, key = walker.q, walker.smoothed_q, walker.hash ^ rotation.hash
        for bit in x_bits:
            was_set = has_bit(pauli, bit)
            q *= factors[bit, was_set, 0]
            smoothed_q *= factors[bit, was_set, 1]
        cap = look_up(guide, key, rotation.k)
        weight = importance(c, d, (q, smoothed_q), cap, guide.smoothing)
        if rotation.forced:
            weight *= has_bit(scratch.must_branch, index)
        scratch.weights[position], draft = weight, drafts[position]
        draft.c, draft.d, draft.q, draft.smoothed_q = c, d, q, smoothed_q
        record(scratch.tape, steps + position, rotation.k, walker.name, NOBODY, (0.0, walker.c, c))


@helper
def _deliver(rotation: Rotation, alone: Array, population: Population, scratch: Scratch) -> None:
    """Put the drafts to the draw, finish those that survive, and amend their steps on the tape."""
    _, walkers, paulis, columns, alive, support = population
    counters = population.counters[0]
    # Where the choice is forced, one branch replaces the other, so there is no need for a draw.
    threshold = 0.0 if rotation.forced else counters.threshold
    born = draw(scratch.weights[: len(alone)], threshold, population, scratch)
    for n in range(born):
        position, index = scratch.survivors[n], counters.size + n
        source, walkers[index] = alone[position], walkers[counters.size + position]
        parent, child = walkers[source], walkers[index]
        boost = max(1.0, threshold / scratch.weights[position])
        factor = boost * _sign(rotation, parent, source, scratch.overlaps)
        child.c *= factor
        child.d *= factor * factor
        child.signs, child.odd = parent.signs ^ rotation.signs, parent.odd ^ rotation.odd ^ 1
        child.hash, child.name = parent.hash ^ rotation.hash, counters.names + n
        for w in range(len(rotation.generator)):
            paulis[index, w] = paulis[source, w] ^ rotation.generator[w]
        enter(paulis[index], index, columns, alive, support)
        if len(scratch.tape):
            step = scratch.tape[counters.steps + position]
            step.partner, step.factor = child.name, factor
    counters.size += born
    counters.names += born
    counters.steps += len(alone)
