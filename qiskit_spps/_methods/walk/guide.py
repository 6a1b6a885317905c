"""The guide q: an estimate of the squared expectation that a walker can still reach.

A *closing path* back to syndrome zero is a set of remaining rotations whose syndromes add up to the
walker's, and it is worth the product of their path_weights, tan² of the angle. The guide is the
lesser of two bounds on the best closing path. One is a product over the bits of the syndrome in the
segment's basis. The other looks the syndrome up: unless one rotation has it, a closing path takes
at least two.

Where many rotations meet on one bit, as with all-to-all couplings, there are many remaining, and
they can add up. So neither bound may fall far below the *summed weight*: the sum of the
path_weights on a bit.

Each comes plain, as q(0), and smoothed, as q(λ), where a rotation whose derivative is wanted has
path_weights of at least λ.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._algebra.bits import list_bits
from ..._algebra.jit import Array, inline, kernel

NO_ROTATION = 0
UNKNOWN = 1
"""In a slot of the look-up that several syndromes share, or syndrome zero."""
FIRST_ROTATION = 2
"""The look-up numbers rotations from here."""

_LEAST = 1e-100
"""Stands for zero, so that a factor can be divided out again."""
_SUMMED_SHARE = 0.5
"""The least share of the summed weight that counts. In local circuits, the best path is more."""
_MOST_PATH_WEIGHT = 0.5
"""Of each step in the look-up. The X and the Y on a qubit cannot both be certain.

Large angles would otherwise leave the guide flat. A like cap on each bit's factor would be no
good: it would underrate a long syndrome exponentially, and hide its paths from the error bar.
"""


class RemainingSyndromes(NamedTuple):
    """Per segment, each distinct syndrome still to come."""

    bounds: Array
    """The segments' bounds among the rotations, from the end back."""
    starts: Array
    """Where each segment's entries begin."""
    rotations: Array
    """The latest rotation with the syndrome."""
    syndromes: Array


class Guide(NamedTuple):
    """The last axis of each array is (plain, smoothed)."""

    factors: Array
    """ρ, by segment, by bit, and by whether to divide it out."""
    path_weights: Array
    """By the look-up's number of a rotation, pooled with the earlier ones of its syndrome."""
    pair_path_weights: Array
    """By how many rotations are left, the most that closing paths of two or more are worth."""
    smoothing: float
    """λ: 0 for values."""


class SegmentGuide(NamedTuple):
    """The guide within one segment."""

    factors: Array
    table: Array
    """From a syndrome's hash to the number of the latest rotation that has it."""
    earlier: Array
    path_weights: Array
    pair_path_weights: Array
    smoothing: float


def build_guide(
    remaining: RemainingSyndromes, earlier: Array, residuals: Array, wanted: Array, smoothing: float
) -> Guide:
    """`earlier` gives the previous rotation of the same syndrome, in the look-up's numbers."""
    bits = 64 * remaining.syndromes.shape[1]
    factors = np.full((len(remaining.starts) - 1, bits, 2, 2), math.log(_LEAST))
    guide = Guide(
        factors, np.zeros((len(earlier), 2)), np.zeros((len(residuals) + 1, 2)), smoothing
    )
    pools = np.zeros((len(earlier), 4))
    _fill(
        remaining,
        earlier,
        residuals,
        wanted,
        guide,
        pools,
        np.zeros(bits),
        np.empty(bits, np.uint32),
    )
    np.minimum(
        guide.path_weights[FIRST_ROTATION:],
        _MOST_PATH_WEIGHT,
        out=guide.path_weights[FIRST_ROTATION:],
    )
    np.minimum(guide.pair_path_weights, _MOST_PATH_WEIGHT**2, out=guide.pair_path_weights)
    return guide


@inline
def look_up(guide: SegmentGuide, key: int, left: int) -> tuple[float, float]:
    """The second bound, for a Pauli with the hash `key` and `left` rotations to go."""
    latest = guide.table[np.uint64((key >> 32) & (len(guide.table) - 1))]
    before = guide.earlier[latest]
    single = guide.path_weights[latest if latest < left + FIRST_ROTATION else before]
    pair = guide.pair_path_weights[np.uint64(left)]
    return max(single[0], pair[0]), max(single[1], pair[1])


@kernel
def _fill(
    remaining: RemainingSyndromes,
    earlier: Array,
    residuals: Array,
    wanted: Array,
    guide: Guide,
    pools: Array,
    summed_weights: Array,
    scratch: Array,
) -> None:
    _pool(earlier, residuals, wanted, guide, pools)
    # From the start of the circuit, where the fewest rotations are left.
    best = best_extra = 0.0
    for segment in range(len(guide.factors) - 1, -1, -1):
        best = max(best, _fill_factors(remaining, segment, guide, pools, summed_weights, scratch))
        for k in range(remaining.bounds[segment + 1], remaining.bounds[segment]):
            best = max(best, guide.path_weights[k + FIRST_ROTATION, 0])
            best_extra = max(best_extra, pools[k + FIRST_ROTATION, 1])
            # A first derivative stands in for only one of the two angles.
            guide.pair_path_weights[k + 1, 0] = best * best
            guide.pair_path_weights[k + 1, 1] = best * (best + 2 * best_extra)


@inline
def _pool(earlier: Array, residuals: Array, wanted: Array, guide: Guide, pools: Array) -> None:
    """Rotations that share a syndrome can add up coherently, so their angles are pooled.

    A pool holds the angle, the smoothing, and the logarithms of the plain and smoothed
    path_weights.
    """
    guide.path_weights[UNKNOWN, 0] = guide.path_weights[UNKNOWN, 1] = 1.0
    for k in range(len(residuals)):
        number = k + FIRST_ROTATION
        if earlier[number] != UNKNOWN:  # syndrome zero leads nowhere
            angle = abs(residuals[k]) + pools[earlier[number], 0]
            extra = max(guide.smoothing * wanted[k], pools[earlier[number], 1])
            plain = math.tan(min(angle, math.pi / 4)) ** 2 + _LEAST
            smoothed = min(1.0, plain + extra)
            guide.path_weights[number, 0], guide.path_weights[number, 1] = plain, smoothed
            pools[number, 0], pools[number, 1] = angle, extra
            pools[number, 2], pools[number, 3] = math.log(plain), math.log(smoothed)


@inline
def _fill_factors(
    remaining: RemainingSyndromes,
    segment: int,
    guide: Guide,
    pools: Array,
    summed_weights: Array,
    scratch: Array,
) -> float:
    """Work out one segment's ρ, and return the share of its largest summed weight."""
    factors, largest = guide.factors[segment], 0.0
    for entry in range(remaining.starts[segment], remaining.starts[segment + 1]):
        number = remaining.rotations[entry] + FIRST_ROTATION
        bits = list_bits(remaining.syndromes[entry], scratch)
        plain, smoothed = pools[number, 2] / len(bits), pools[number, 3] / len(bits)
        for bit in bits:
            factors[bit, 0, 0] = max(factors[bit, 0, 0], plain)
            factors[bit, 0, 1] = max(factors[bit, 0, 1], smoothed)
            summed_weights[bit] += guide.path_weights[number, 0]
    for bit in range(len(factors)):
        least, summed_weights[bit] = min(1.0, _SUMMED_SHARE * summed_weights[bit]), 0.0
        largest = max(largest, least)
        for kind in range(2):
            factors[bit, 0, kind] = max(math.exp(factors[bit, 0, kind]), least)
            factors[bit, 1, kind] = 1 / factors[bit, 0, kind]
    return largest
