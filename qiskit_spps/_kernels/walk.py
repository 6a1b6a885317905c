"""The guided walk: Pauli paths from the observable back to |0…0⟩, merged wherever they meet."""

from .bits import assign, has_bit, is_odd
from .course import Angles, Course, Scratch
from .guide import Signposts
from .jit import Array, helper, inline, kernel
from .population import Population, change_basis, close_ranks, drop_stranded, living, reindex
from .rotation import rotate
from .roulette import cull, raised_threshold, refresh_guide, weigh
from .streams import open_stream
from .tape import FIRST_NAME, reverse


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
    stop: Array,
) -> tuple[float, ...]:
    """Walk a range of groups, once for each number in the range `walks`.

    Adds each rotation's slope to its row of `sums`, and the value to the last row; columns are
    lanes. τ rises if need be, to hold each walk to `room` steps and a few more per rotation. A walk
    from τ = 0 is meant to be exact, so it gives up instead. Returns the fields of an Outcome.
    """
    census = population.census[0]
    steps = visits = scans = risk = longest = peak = highest = 0.0
    count = groups[1] - groups[0]
    for unit in range(count * (walks[1] - walks[0])):
        group, walk = groups[0] + unit % count, walks[0] + unit // count
        open_stream(scratch.stream, seed, walk * len(course.groups) + group)
        _start(course, angles, population, group, threshold)
        arrived = _walk(course, angles, population, scratch, room, stop)
        steps, visits, scans = steps + census.steps, visits + census.visits, scans + census.scans
        longest, peak = max(longest, census.steps), max(peak, census.peak, census.size)
        risk, highest = risk + census.risk, max(highest, census.threshold)
        if not arrived:
            break
        _finish(angles, population, scratch, sums)
    return steps, visits, scans, risk, longest, peak, highest


@helper
def _start(
    course: Course, angles: Angles, population: Population, group: int, threshold: float
) -> None:
    census, first = population.census[0], course.groups[group]
    census.size = course.groups[group + 1] - first
    census.names = census.term_names = FIRST_NAME + census.size
    census.steps = census.visits = census.scans = census.peak = 0
    census.threshold, census.risk = threshold, 0.0
    for index in range(census.size):
        row, walker = len(angles.cos) + first + index, population.walkers[index]
        assign(population.paulis[index], course.paulis[row])
        walker.hash, walker.signs = course.hashes[row], angles.signs[row]
        walker.c, walker.d = course.coefficients[first + index], 0.0
        walker.name, walker.odd = FIRST_NAME + index, is_odd(course.paulis[row])
    reindex(population)


@helper
def _walk(
    course: Course, angles: Angles, population: Population, scratch: Scratch, room: int, stop: Array
) -> bool:
    """Carry the walkers to the start of the circuit, and say whether they got there."""
    census, guide = population.census[0], angles.guide
    exact = census.threshold == 0
    for epoch in range(len(course.bounds) - 1):
        table = course.lookups[course.lookup_starts[epoch] : course.lookup_starts[epoch + 1]]
        signposts = Signposts(
            guide.factors[epoch],
            table,
            course.earlier,
            guide.odds,
            guide.pair_odds,
            guide.smoothing,
        )
        _begin_epoch(course, epoch, signposts, population, scratch)
        for k in range(course.bounds[epoch] - 1, course.bounds[epoch + 1] - 1, -1):
            if _touches(course.paulis[k], course.spans[k], population.support):
                allowed = _allowance(population, room, k + 1)
                if census.size > allowed:
                    _thin(population, signposts, k + 1, 3 * allowed // 4, scratch)
                if stop[0] or (exact and census.threshold > 0):
                    return False
                rotate(course, angles, signposts, k, population, scratch)
            check = course.forced[k]
            if check >= 0 and _meets(course.checks[check], population.support):
                drop_stranded(population, course.checks[check], scratch.bits)
    return True


@helper
def _begin_epoch(
    course: Course, epoch: int, signposts: Signposts, population: Population, scratch: Scratch
) -> None:
    """Bring the walkers into the epoch's basis, and cull them by its guide."""
    census = population.census[0]
    if course.rebased[epoch]:
        change_basis(population, 0, course.x_maps[epoch], scratch.bits)
    refresh_guide(population, signposts.factors)
    weigh(population, signposts, course.bounds[epoch], scratch.weights)
    cull(population, signposts.factors, scratch)
    if course.rebased[epoch] or 2 * living(population) < census.size:
        close_ranks(population)
        if course.rebased[epoch]:  # only the survivors need their Z bits
            change_basis(population, course.checks.shape[1], course.z_maps[epoch], scratch.bits)
        reindex(population)


@helper
def _thin(
    population: Population, signposts: Signposts, left: int, most: int, scratch: Scratch
) -> None:
    """Cull in mid-epoch, down to about `most` walkers."""
    census = population.census[0]
    weigh(population, signposts, left, scratch.weights)
    census.threshold = raised_threshold(census.threshold, scratch.weights[: census.size], most)
    cull(population, signposts.factors, scratch)
    close_ranks(population)
    reindex(population)


@inline
def _allowance(population: Population, room: int, left: int) -> int:
    """The most walkers that can overrun neither their arrays nor, in `left` rotations, the room."""
    steps, allowed = population.census[0].steps, len(population.walkers) >> 1
    if 2 * steps <= room:
        return allowed
    if 8 * steps <= 5 * room:  # a gentle pace first, as most rotations pass most walkers by
        return min(allowed, max(2, 4 * (room - steps) // left))
    # At worst, each rotation costs a walker four steps, in culls and an update.
    return min(allowed, max(2, (room - steps) // (4 * left + 4)))


@inline
def _touches(generator: Array, span: Array, support: Array) -> bool:
    """Whether any walker might anticommute with the generator, which lies in the words `span`."""
    words = len(support) >> 1
    for w in range(span[0], span[1]):
        if (generator[w] & support[words + w]) | (generator[words + w] & support[w]):
            return True
    return False


@inline
def _meets(check: Array, support: Array) -> bool:
    overlap = 0
    for w in range(len(check)):
        overlap |= check[w] & support[w]
    return overlap != 0


@helper
def _finish(angles: Angles, population: Population, scratch: Scratch, sums: Array) -> None:
    """Every walker that is left has syndrome zero, so its expectation is ±1."""
    census, taped = population.census[0], len(scratch.tape) > 0
    if taped:
        for name in range(census.names):
            for lane in range(sums.shape[1]):
                scratch.adjoints[name, lane] = 0.0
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
