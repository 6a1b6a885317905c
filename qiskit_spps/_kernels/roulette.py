"""Russian roulette: a walker of importance w < τ is kept with probability w/τ, and scaled up."""

import math

from .bits import assign, has_bit, list_bits
from .course import Scratch
from .jit import Array, helper, inline
from .linear import combine
from .population import Population, reindex
from .streams import uniform
from .tape import NOBODY, RESCALE, record

NEGLIGIBLE = 1e-40
"""An importance below this is the guide's stand-in for zero: the walker can contribute nothing."""


@inline
def importance(c: float, d: float, q: float, smoothed_q: float, smoothing: float) -> float:
    """The d term keeps a branch that has a derivative but no value."""
    return math.sqrt(c * c * smoothed_q + smoothing * d * q)


@inline
def draw(weight: float, threshold: float, wait: float) -> tuple[float, float, float]:
    """One draw: returns 1/p or 0, the new `wait`, and the variance that the guide expects.

    Sampling is systematic. A run of draws starts with a uniform `wait`, from which each takes
    its p; the one that takes it below zero survives. That is unbiased as long as no p of the
    run depends on an outcome in it.
    """
    if weight < NEGLIGIBLE:
        return 0.0, wait, 0.0
    wait -= weight / threshold
    risk = weight * (threshold - weight)
    if wait < 0:
        return threshold / weight, wait + 1, risk
    return 0.0, wait, risk


@helper
def rebase(
    population: Population, x_map: Array, z_map: Array, guide: Array, scratch: Scratch
) -> None:
    """Write each walker in a new epoch's basis, and give it that epoch's guide."""
    words = x_map.shape[1]
    for index in range(population.census[0].size):
        if not has_bit(population.alive, index):
            continue
        x, z = population.paulis[index, :words], population.paulis[index, words:]
        combine(x, x_map, x, scratch.bits)
        combine(z, z_map, z, scratch.bits)
        q = smoothed_q = 1.0
        for bit in list_bits(x, scratch.bits):
            q *= guide[bit, 0, 0]
            smoothed_q *= guide[bit, 0, 1]
        population.walkers[index].q = q
        population.walkers[index].smoothed_q = smoothed_q


@helper
def cull(population: Population, smoothing: float, scratch: Scratch) -> None:
    """Put the walkers below τ/2 to the draw, and close ranks."""
    census, walkers = population.census[0], population.walkers
    kept, wait = 0, uniform(scratch.stream)
    for index in range(census.size):
        if not has_bit(population.alive, index):
            continue
        walker = walkers[index]
        weight = importance(walker.c, walker.d, walker.q, walker.smoothed_q, smoothing)
        if weight < max(census.threshold / 2, NEGLIGIBLE):
            boost, wait, risk = draw(weight, census.threshold, wait)
            census.risk += risk
            if boost == 0:
                continue
            walker.c *= boost
            walker.d *= boost * boost
            record(scratch.tape, census.steps, RESCALE, walker.name, NOBODY, (boost, 0.0, 0.0))
            census.steps += 1
        walkers[kept] = walker
        assign(population.paulis[kept], population.paulis[index])
        kept += 1
    census.visits += census.size
    census.peak = max(census.peak, census.size)
    reindex(population, kept)


@helper
def raise_threshold(population: Population, smoothing: float, most: int) -> None:
    """Raise τ until a cull leaves at most `most` walkers, plus one.

    The rule looks only at the past, so the walk stays unbiased.
    """
    census = population.census[0]
    while True:
        survivors = total = 0.0
        for index in range(census.size):
            if has_bit(population.alive, index):
                walker = population.walkers[index]
                weight = importance(walker.c, walker.d, walker.q, walker.smoothed_q, smoothing)
                survivors += 1.0 if weight >= census.threshold / 2 else weight / census.threshold
                total += weight
        census.visits += census.size >> 3
        if survivors <= most:
            return
        census.threshold = max(1.5 * census.threshold, total / most / 16, NEGLIGIBLE)
        if not total < 1e100:
            census.threshold = math.inf  # the weights are about to overflow; nothing is left
            return
