"""Russian roulette: a walker of importance w < τ is kept with probability w/τ, and scaled up."""

import math

import numpy as np

from ..._algebra.bits import flip_bit, has_bit, lowest_bit
from ..._algebra.jit import Array, helper, inline
from ..._algebra.streams import uniform
from .guide import SegmentGuide, look_up
from .population import Population, Walker
from .records import Scratch
from .tape import NOBODY, RESCALE, record

NEGLIGIBLE = 1e-40
"""An importance below this is the guide's stand-in for zero: the walker can contribute nothing."""


@inline
def importance(
    c: float, d: float, product: tuple[float, float], cap: tuple[float, float], smoothing: float
) -> float:
    """From the guide's two bounds. The d term keeps a branch that has a derivative but no value."""
    weight = math.sqrt(c * c * min(product[1], cap[1]) + smoothing * d * min(product[0], cap[0]))
    return 0.0 if weight < NEGLIGIBLE else weight


@helper
def draw(weights: Array, threshold: float, population: Population, scratch: Scratch) -> int:
    """List in `scratch.survivors` the weights that survive, and count them.

    Sampling is systematic: each weight takes its p from a uniform number, and survives if that
    crosses an integer. That is unbiased because every p is fixed before the number is drawn.
    """
    threshold = max(threshold, NEGLIGIBLE)
    wait, count, predicted_variance = threshold * uniform(scratch.stream), 0, 0.0
    for position in range(len(weights)):
        share = min(weights[position], threshold)
        survives = share > wait
        wait += (threshold if survives else 0.0) - share
        scratch.survivors[np.uint64(count)] = position
        count += survives
        predicted_variance += share * (threshold - share)
    population.counters[0].predicted_variance += predicted_variance
    return count


@inline
def _multiply_factors(walker: Walker, pauli: Array, factors: Array, enough: float) -> None:
    """Give the walker the product over its syndrome, or stop once that is below `enough`."""
    q = smoothed_q = 1.0
    for w in range(len(pauli) >> 1):
        word = pauli[w]
        while word and smoothed_q >= enough:
            bit = lowest_bit(word)
            word ^= 1 << bit
            q *= factors[64 * w + bit, 0, 0]
            smoothed_q *= factors[64 * w + bit, 0, 1]
    walker.q, walker.smoothed_q = q, smoothed_q


@helper
def refresh_guide(population: Population, factors: Array) -> None:
    """Give each walker a new segment's guide.

    A walker that is as good as lost is left overrated, which saves most of a long syndrome's
    factors. If it survives its draw, the cull finishes the product.
    """
    counters = population.counters[0]
    lost = (counters.threshold / 256) ** 2
    for index in range(counters.size):
        walker = population.walkers[index]
        is_term = walker.name < counters.term_names
        enough = 0.0 if is_term else lost / (walker.c * walker.c + walker.d)
        _multiply_factors(walker, population.paulis[index], factors, enough)


@helper
def weigh(population: Population, guide: SegmentGuide, left: int, weights: Array) -> None:
    """Each walker's importance with `left` rotations to go; 0 for the dead.

    The observable's own terms get the benefit of the doubt. The guide errs most for them, as they
    have the most closing paths ahead, and losing one loses them all.
    """
    for index in range(population.counters[0].size):
        walker = population.walkers[index]
        product, cap = (walker.q, walker.smoothed_q), look_up(guide, walker.hash, left)
        weight = importance(walker.c, walker.d, product, cap, guide.smoothing)
        if walker.name < population.counters[0].term_names:
            weight = max(weight, math.sqrt(weight * abs(walker.c)))
        weights[index] = weight if has_bit(population.alive, index) else 0.0


@helper
def cull(population: Population, factors: Array, scratch: Scratch) -> None:
    """Put the walkers below τ/2 to the draw."""
    counters = population.counters[0]
    weights, least = scratch.weights[: counters.size], max(counters.threshold / 2, NEGLIGIBLE)
    for index in range(counters.size):
        at_risk = not weights[index] >= least
        population.alive[index >> 6] &= ~(at_risk << (index & 63))
        weights[index] = weights[index] if at_risk else 0.0
    for index in scratch.survivors[: draw(weights, counters.threshold, population, scratch)]:
        flip_bit(population.alive, index)
        walker, boost = population.walkers[index], counters.threshold / weights[index]
        walker.c *= boost
        walker.d *= boost * boost
        _multiply_factors(walker, population.paulis[index], factors, 0.0)
        record(scratch.tape, counters.steps, RESCALE, walker.name, NOBODY, (boost, 0.0, 0.0))
        counters.steps += 1
    counters.visits += counters.size


@helper
def raised_threshold(threshold: float, weights: Array, most: int) -> float:
    """A τ at which a cull leaves at most `most` walkers, plus one.

    The rule looks only at the past, so the walk stays unbiased.
    """
    while True:
        survivors = total = 0.0
        for weight in weights:
            if weight != 0:
                survivors += 1.0 if weight >= threshold / 2 else weight / threshold
                total += weight
        if not total < 1e100:
            return math.inf  # the weights are about to overflow, and no estimate is left
        if survivors <= most:
            return threshold
        threshold = max(1.5 * threshold, total / most / 16)
