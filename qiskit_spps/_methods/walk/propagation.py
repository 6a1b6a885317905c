"""The guided walk: Pauli paths from the observable back to |0…0⟩, merged wherever they meet."""

from ..._algebra.bits import assign, has_bit, is_odd
from ..._algebra.jit import Array, helper, inline, kernel
from ..._algebra.streams import open_stream
from .guide import SegmentGuide
from .population import Population, change_basis, close_ranks, drop_stranded, living, reindex
from .records import Angles, CompiledCircuit, Scratch
from .rotation import rotate
from .roulette import cull, raised_threshold, refresh_guide, weigh
from .tape import FIRST_NAME, reverse


@kernel
def walk_groups(
    circuit: CompiledCircuit,
    angles: Angles,
    population: Population,
    scratch: Scratch,
    groups: tuple[int, int],
    walks: tuple[int, int],
    threshold: float,
    capacity: int,
    seed: int,
    sums: Array,
    stop: Array,
) -> tuple[float, ...]:
    """Walk a range of groups, once for each number in the range `walks`.

    Adds each rotation's slope to its row of `sums`, and the value to the last row; columns are
    lanes. τ rises if need be, to hold each walk to `capacity` steps and a few more per rotation. A
    walk from τ = 0 is meant to be exact, so it gives up instead. Returns the fields of an
    WalkCounts.
    """
    counters = population.counters[0]
    steps = visits = scans = predicted_variance = longest = peak = highest = 0.0
    count = groups[1] - groups[0]
    for unit in range(count * (walks[1] - walks[0])):
        group, walk = groups[0] + unit % count, walks[0] + unit // count
        open_stream(scratch.stream, seed, walk * len(circuit.groups) + group)
        _start(circuit, angles, population, group, threshold)
        arrived = _walk(circuit, angles, population, scratch, capacity, stop)
        steps, visits, scans = (
            steps + counters.steps,
            visits + counters.visits,
            scans + counters.scans,
        )
        longest, peak = max(longest, counters.steps), max(peak, counters.peak, counters.size)
        predicted_variance, highest = (
            predicted_variance + counters.predicted_variance,
            max(highest, counters.threshold),
        )
        if not arrived:
            break
        _finish(angles, population, scratch, sums)
    return steps, visits, scans, predicted_variance, longest, peak, highest


@helper
def _start(
    circuit: CompiledCircuit, angles: Angles, population: Population, group: int, threshold: float
) -> None:
    counters, first = population.counters[0], circuit.groups[group]
    counters.size = circuit.groups[group + 1] - first
    counters.names = counters.term_names = FIRST_NAME + counters.size
    counters.steps = counters.visits = counters.scans = counters.peak = 0
    counters.threshold, counters.predicted_variance = threshold, 0.0
    for index in range(counters.size):
        row, walker = len(angles.cos) + first + index, population.walkers[index]
        assign(population.paulis[index], circuit.paulis[row])
        walker.hash, walker.signs = circuit.hashes[row], angles.signs[row]
        walker.c, walker.d = circuit.coefficients[first + index], 0.0
        walker.name, walker.odd = FIRST_NAME + index, is_odd(circuit.paulis[row])
    reindex(population)


@helper
def _walk(
    circuit: CompiledCircuit,
    angles: Angles,
    population: Population,
    scratch: Scratch,
    capacity: int,
    stop: Array,
) -> bool:
    """Carry the walkers to the start of the circuit, and say whether they got there."""
    counters, whole = population.counters[0], angles.guide
    exact = counters.threshold == 0
    for segment in range(len(circuit.bounds) - 1):
        table = circuit.lookups[circuit.lookup_starts[segment] : circuit.lookup_starts[segment + 1]]
        guide = SegmentGuide(
            whole.factors[segment],
            table,
            circuit.earlier,
            whole.path_weights,
            whole.pair_path_weights,
            whole.smoothing,
        )
        _begin_segment(circuit, segment, guide, population, scratch)
        for k in range(circuit.bounds[segment] - 1, circuit.bounds[segment + 1] - 1, -1):
            if _touches(circuit.paulis[k], circuit.spans[k], population.support):
                allowed = _allowance(population, capacity, k + 1)
                if counters.size > allowed:
                    _thin(population, guide, k + 1, 3 * allowed // 4, scratch)
                if stop[0] or (exact and counters.threshold > 0):
                    return False
                rotate(circuit, angles, guide, k, population, scratch)
            check = circuit.forced[k]
            if check >= 0 and _meets(circuit.checks[check], population.support):
                drop_stranded(population, circuit.checks[check], scratch.bits)
    return True


@helper
def _begin_segment(
    circuit: CompiledCircuit,
    segment: int,
    guide: SegmentGuide,
    population: Population,
    scratch: Scratch,
) -> None:
    """Bring the walkers into the segment's basis, and cull them by its guide."""
    counters = population.counters[0]
    if circuit.rebased[segment]:
        change_basis(population, 0, circuit.x_maps[segment], scratch.bits)
    refresh_guide(population, guide.factors)
    weigh(population, guide, circuit.bounds[segment], scratch.weights)
    cull(population, guide.factors, scratch)
    if circuit.rebased[segment] or 2 * living(population) < counters.size:
        close_ranks(population)
        if circuit.rebased[segment]:  # only the survivors need their Z bits
            change_basis(population, circuit.checks.shape[1], circuit.z_maps[segment], scratch.bits)
        reindex(population)


@helper
def _thin(
    population: Population, guide: SegmentGuide, left: int, most: int, scratch: Scratch
) -> None:
    """Cull in mid-segment, down to about `most` walkers."""
    counters = population.counters[0]
    weigh(population, guide, left, scratch.weights)
    counters.threshold = raised_threshold(
        counters.threshold, scratch.weights[: counters.size], most
    )
    cull(population, guide.factors, scratch)
    close_ranks(population)
    reindex(population)


@inline
def _allowance(population: Population, capacity: int, left: int) -> int:
    """The most walkers that overrun neither their arrays nor, in `left` rotations, the capacity."""
    steps, allowed = population.counters[0].steps, len(population.walkers) >> 1
    if 2 * steps <= capacity:
        return allowed
    if 8 * steps <= 5 * capacity:  # a gentle pace first, as most rotations pass most walkers by
        return min(allowed, max(2, 4 * (capacity - steps) // left))
    # At worst, each rotation costs a walker four steps, in culls and an update.
    return min(allowed, max(2, (capacity - steps) // (4 * left + 4)))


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
    counters, taped = population.counters[0], len(scratch.tape) > 0
    if taped:
        for name in range(counters.names):
            for lane in range(sums.shape[1]):
                scratch.adjoints[name, lane] = 0.0
    for index in range(counters.size):
        if has_bit(population.alive, index):
            walker = population.walkers[index]
            for lane in range(sums.shape[1]):
                expectation = 1.0 - 2.0 * ((walker.signs >> lane) & 1)
                sums[-1, lane] += walker.c * expectation
                if taped:
                    scratch.adjoints[walker.name, lane] = expectation
    if taped:
        reverse(scratch.tape[: counters.steps], angles.cos, angles.sin, scratch.adjoints, sums)
