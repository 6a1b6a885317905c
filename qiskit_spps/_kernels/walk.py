"""The guided walk: Pauli paths from the observable back to |0…0⟩, merged wherever they meet."""

from .bits import assign, branch_sign, clear, has_bit, is_odd, list_bits, lowest_bit, popcount
from .course import Angles, Course, Scratch
from .jit import Array, helper, inline, kernel
from .population import (
    EMPTY,
    Population,
    Walker,
    block_count,
    column_parity,
    enter_in_columns,
    enter_in_table,
    find_partner,
    rebuild_table,
)
from .roulette import NEGLIGIBLE, cull, draw, importance, raise_threshold, rebase
from .streams import open_stream, uniform
from .tape import NOBODY, record, reverse


@kernel
def walk_groups(
    course: Course,
    angles: Angles,
    population: Population,
    scratch: Scratch,
    groups: tuple[int, int],
    walks: tuple[int, int],
    threshold: float,
    room: int,
    seed: int,
    sums: Array,
    outcome: Array,
    stop: Array,
) -> None:
    """Walk a range of groups, once for each number in the range `walks`.

    Adds each rotation's slope to its row of `sums`, and the value to the last row; columns are
    lanes. τ rises if need be, to hold each walk to `room` steps and a few more per rotation. A walk
    from τ = 0 is meant to be exact, so it gives up instead.
    """
    census, total = population.census[0], outcome[0]
    for group in range(groups[0], groups[1]):
        for walk in range(walks[0], walks[1]):
            open_stream(scratch.stream, seed, walk * len(course.groups) + group)
            _start(course, angles, population, group, threshold)
            arrived = _walk(course, angles, population, scratch, room, stop)
            total.steps += census.steps
            total.visits += census.visits
            total.scans += census.scans
            total.risk += census.risk
            total.longest = max(total.longest, census.steps)
            total.peak = max(total.peak, census.peak, census.size)
            total.threshold = max(total.threshold, census.threshold)
            if not arrived:
                return
            _finish(angles, population, scratch, sums)


@helper
def _start(
    course: Course, angles: Angles, population: Population, group: int, threshold: float
) -> None:
    census, first = population.census[0], course.groups[group]
    census.size = course.groups[group + 1] - first
    census.names = census.size + 1
    census.steps = census.visits = census.scans = census.peak = 0
    census.threshold, census.risk = threshold, 0.0
    for index in range(census.size):
        row, walker = len(angles.cos) + first + index, population.walkers[index]
        assign(population.paulis[index], course.paulis[row])
        walker.hash, walker.signs = course.hashes[row], angles.signs[row]
        walker.c, walker.d = course.coefficients[first + index], 0.0
        walker.name, walker.odd = index + 1, is_odd(course.paulis[row])
        population.alive[index >> 6] = -1


@helper
def _walk(
    course: Course, angles: Angles, population: Population, scratch: Scratch, room: int, stop: Array
) -> bool:
    """Carry the walkers to the start of the circuit, and say whether they got there."""
    census = population.census[0]
    exact = census.threshold == 0
    for epoch in range(len(course.bounds) - 1):
        guide = angles.guide[epoch]
        rebase(population, course.x_maps[epoch], course.z_maps[epoch], guide, scratch)
        _make_room(population, angles, scratch, room, course.bounds[epoch], True)
        for k in range(course.bounds[epoch] - 1, course.bounds[epoch + 1] - 1, -1):
            if course.forced[k] < 0 and not _touches(course.paulis[k], population.support):
                continue
            _make_room(population, angles, scratch, room, k + 1, False)
            if stop[0] or (exact and census.threshold > 0):
                return False
            if census.size == 0:
                return True
            if _select(course.paulis[k], population, scratch):
                _rotate(course, angles, guide, k, population, scratch)
            if course.forced[k] >= 0:
                _drop_stranded(course.checks[course.forced[k]], population, scratch)
    return True


@inline
def _make_room(
    population: Population, angles: Angles, scratch: Scratch, room: int, left: int, always: bool
) -> None:
    """Cull if the walkers could overrun their arrays, or the `left` rotations their steps."""
    census = population.census[0]
    allowed = len(population.walkers) >> 1  # a rotation can double them
    if 2 * census.steps > room:
        # Each rotation can cost a walker three steps: two culls and an update.
        allowed = min(allowed, max(2, (room - census.steps) // (3 * left + 3)))
    crowded = census.size > allowed
    if crowded:
        raise_threshold(population, angles.smoothing, min(allowed - 1, 3 * allowed // 4))
    if crowded or always:
        cull(population, angles.smoothing, scratch)


@inline
def _touches(generator: Array, support: Array) -> bool:
    words, overlap = len(support) >> 1, 0
    for w in range(words):
        overlap |= (generator[w] & support[words + w]) | (generator[words + w] & support[w])
    return overlap != 0


@inline
def _select(generator: Array, population: Population, scratch: Scratch) -> int:
    """Mark the walkers that anticommute with the generator as pending, and count them."""
    census, words, count = population.census[0], len(generator) >> 1, 0
    x_bits = list_bits(generator[:words], scratch.rotation_bits)
    z_bits = list_bits(generator[words:], scratch.bits)
    for block in range(block_count(population)):
        columns = population.columns[block]
        overlap = column_parity(columns, z_bits)
        pending = (overlap ^ column_parity(columns[64 * words :], x_bits)) & population.alive[block]
        scratch.overlaps[block], scratch.pending[block] = overlap, pending
        count += popcount(pending)
    census.scans += block_count(population) * (len(x_bits) + len(z_bits))
    if 3 * (census.size + count) > census.slots and census.slots < len(population.table):
        rebuild_table(population, census.size + count)
    return count


@inline
def _rotate(
    course: Course, angles: Angles, guide: Array, k: int, population: Population, scratch: Scratch
) -> None:
    """Rotate each pending walker with its partner, creating the partner if it survives."""
    census, walkers, generator = population.census[0], population.walkers, course.paulis[k]
    cos, sin, wanted, odd = angles.cos[k], angles.sin[k], angles.wanted[k], is_odd(generator)
    x_bits = list_bits(generator[: len(generator) >> 1], scratch.rotation_bits)
    forced = course.forced[k] >= 0
    check = list_bits(course.checks[course.forced[k]], scratch.bits) if forced else x_bits
    wait, threshold, steps, risk = uniform(scratch.stream), census.threshold, census.steps, 0.0
    for block in range(block_count(population)):
        columns = population.columns[block]
        may_branch = column_parity(columns, check) if forced else -1
        while scratch.pending[block]:
            place = lowest_bit(scratch.pending[block])
            scratch.pending[block] ^= 1 << place
            index = 64 * block + place
            walker = walkers[index]
            sign = branch_sign((scratch.overlaps[block] >> place) & 1, odd, walker.odd)
            other = find_partner(population, index, walker.hash ^ course.hashes[k], generator)
            if other != EMPTY:
                scratch.pending[other >> 6] &= ~(1 << (other & 63))
                partner = walkers[other]
                c, d = _rotate_pair(walker, sign * partner.c, partner.d, cos, sin, wanted)
                partner.c, partner.d = sign * c, d
                record(scratch.tape, steps, k, walker.name, partner.name, (sign, walker.c, c))
                steps += 1
                continue
            c, d = _rotate_pair(walker, 0.0, 0.0, cos, sin, wanted)
            q, smoothed_q = walker.q, walker.smoothed_q
            for bit in x_bits:
                was_set = (columns[bit] >> place) & 1
                q *= guide[bit, was_set, 0]
                smoothed_q *= guide[bit, was_set, 1]
            weight = importance(c, d, q, smoothed_q, angles.smoothing)
            boost, name = 1.0, NOBODY
            if forced or weight < NEGLIGIBLE:
                boost = 1.0 * ((may_branch >> place) & (weight >= NEGLIGIBLE))
            elif weight < threshold:
                boost, wait, added = draw(weight, threshold, wait)
                risk += added
            if boost:
                child = _spawn(population, index, generator, course.hashes[k])
                child.c, child.d = sign * boost * c, boost * boost * d
                child.q, child.smoothed_q = q, smoothed_q
                child.signs, child.odd = walker.signs ^ angles.signs[k], walker.odd ^ odd ^ 1
                name = child.name
            record(scratch.tape, steps, k, walker.name, name, (sign * boost, walker.c, c))
            steps += 1
    census.steps = steps
    census.risk += risk


@inline
def _rotate_pair(
    walker: Walker, c: float, d: float, cos: float, sin: float, wanted: float
) -> tuple[float, float]:
    """Update `walker` from its partner's c and d, and return the partner's new ones."""
    own_c, new_c = cos * walker.c - sin * c, cos * c + sin * walker.c
    new_d = cos * cos * d + sin * sin * walker.d + wanted * own_c * own_c
    walker.d = cos * cos * walker.d + sin * sin * d + wanted * new_c * new_c
    walker.c = own_c
    return new_c, new_d


@inline
def _spawn(population: Population, parent: int, generator: Array, generator_hash: int) -> Walker:
    census = population.census[0]
    index, child = census.size, population.walkers[census.size]
    for w in range(len(generator)):
        population.paulis[index, w] = population.paulis[parent, w] ^ generator[w]
    child.hash, child.name = population.walkers[parent].hash ^ generator_hash, census.names
    census.size += 1
    census.names += 1
    enter_in_table(population, index)
    enter_in_columns(population, index)
    return child


@inline
def _drop_stranded(check: Array, population: Population, scratch: Scratch) -> None:
    """Drop the walkers whose syndrome the remaining rotations cannot make."""
    bits = list_bits(check, scratch.bits)
    for block in range(block_count(population)):
        population.alive[block] &= ~column_parity(population.columns[block], bits)


@helper
def _finish(angles: Angles, population: Population, scratch: Scratch, sums: Array) -> None:
    """Every walker that is left has syndrome zero, so its expectation is ±1."""
    census, taped = population.census[0], len(scratch.tape) > 0
    if taped:
        for name in range(census.names):
            clear(scratch.adjoints[name])
    for index in range(census.size):
        if has_bit(population.alive, index):
            walker = population.walkers[index]
            for lane in range(sums.shape[1]):
                expectation = 1.0 - 2.0 * ((walker.signs >> lane) & 1)
                sums[-1, lane] += walker.c * expectation
                if taped:
                    scratch.adjoints[walker.name, lane] = expectation
    if taped:
        reverse(scratch.tape[: census.steps], angles.cos, angles.sin, scratch.adjoints, sums)
