"""The guide q: an estimate of the squared expectation that a walker can still reach.

A *way* back to syndrome zero is a set of remaining rotations whose syndromes add up to the
walker's, and it is worth the product of their odds, tan² of the angle. The guide is the lesser of
two bounds on the best way. One is a product over the bits of the syndrome in the epoch's basis.
The other looks the syndrome up: unless one rotation has it, a way takes at least two.

Where many rotations meet on one bit, as with all-to-all couplings, there are many ways, and they
can add up. So neither bound may fall far below the *crowd*: the sum of the odds on a bit.

Each comes plain, as q(0), and smoothed, as q(λ), where a rotation whose derivative is wanted has
odds of at least λ.
"""

import math
from typing import NamedTuple

import numpy as np

from .bits import list_bits
from .jit import Array, inline, kernel

NO_ROTATION = 0
UNKNOWN = 1
"""In a slot of the look-up that several syndromes share, or syndrome zero."""
FIRST_ROTATION = 2
"""The look-up numbers rotations from here."""

_LEAST = 1e-100
"""Stands for zero, so that a factor can be divided out again."""
_CROWD_SHARE = 0.5
"""The least share of the crowd that counts. In local circuits, the best way is worth more."""
_MOST_ODDS = 0.5
"""Of each step in the look-up. The X and the Y on a qubit cannot both be certain.

Large angles would otherwise leave the guide flat. A like cap on each bit's factor would be no
good: it would underrate a long syndrome exponentially, and hide its paths from the error bar.
"""


class Ways(NamedTuple):
    """Per epoch, each distinct syndrome still to come."""

    bounds: Array
    """The epochs' bounds among the rotations, from the end back."""
    starts: Array
    """Where each epoch's entries begin."""
    rotations: Array
    """The latest rotation with the syndrome."""
    syndromes: Array


class Guide(NamedTuple):
    """The last axis of each array is (plain, smoothed)."""

    factors: Array
    """ρ, by epoch, by bit, and by whether to divide it out."""
    odds: Array
    """By the look-up's number of a rotation, pooled with the earlier ones of its syndrome."""
    pair_odds: Array
    """By how many rotations are left, the most that ways of two or more are worth."""
    smoothing: float
    """λ: 0 for values."""


class Signposts(NamedTuple):
    """The guide within one epoch."""

    factors: Array
    table: Array
    """From a syndrome's hash to the number of the latest rotation that has it."""
    earlier: Array
    odds: Array
    pair_odds: Array
    smoothing: float


def build_guide(ways: Ways, earlier: Array, rests: Array, wanted: Array, smoothing: float) -> Guide:
    """`earlier` gives the previous rotation of the same syndrome, in the look-up's numbers."""
    bits = 64 * ways.syndromes.shape[1]
    factors = np.full((len(ways.starts) - 1, bits, 2, 2), math.log(_LEAST))
    guide = Guide(factors, np.zeros((len(earlier), 2)), np.zeros((len(rests) + 1, 2)), smoothing)
    pools = np.zeros((len(earlier), 4))
    _fill(ways, earlier, rests, wanted, guide, pools, np.zeros(bits), np.empty(bits, np.uint32))
    np.minimum(guide.odds[FIRST_ROTATION:], _MOST_ODDS, out=guide.odds[FIRST_ROTATION:])
    np.minimum(guide.pair_odds, _MOST_ODDS**2, out=guide.pair_odds)
    return guide


@inline
def look_up(signposts: Signposts, key: int, left: int) -> tuple[float, float]:
    """The second bound, for a Pauli with the hash `key` and `left` rotations to go."""
    latest = signposts.table[np.uint64((key >> 32) & (len(signposts.table) - 1))]
    before = signposts.earlier[latest]
    single = signposts.odds[latest if latest < left + FIRST_ROTATION else before]
    pair = signposts.pair_odds[np.uint64(left)]
    return max(single[0], pair[0]), max(single[1], pair[1])


@kernel
def _fill(
    ways: Ways,
    earlier: Array,
    rests: Array,
    wanted: Array,
    guide: Guide,
    pools: Array,
    crowds: Array,
    scratch: Array,
) -> None:
    _pool(earlier, rests, wanted, guide, pools)
    # From the start of the circuit, where the fewest rotations are left.
    best = best_extra = 0.0
    for epoch in range(len(guide.factors) - 1, -1, -1):
        best = max(best, _fill_factors(ways, epoch, guide, pools, crowds, scratch))
        for k in range(ways.bounds[epoch + 1], ways.bounds[epoch]):
            best = max(best, guide.odds[k + FIRST_ROTATION, 0])
            best_extra = max(best_extra, pools[k + FIRST_ROTATION, 1])
            # A first derivative stands in for only one of the two angles.
            guide.pair_odds[k + 1, 0] = best * best
            guide.pair_odds[k + 1, 1] = best * (best + 2 * best_extra)


@inline
def _pool(earlier: Array, rests: Array, wanted: Array, guide: Guide, pools: Array) -> None:
    """Rotations that share a syndrome can add up coherently, so their angles are pooled.

    A pool holds the angle, the smoothing, and the logarithms of the plain and smoothed odds.
    """
    guide.odds[UNKNOWN, 0] = guide.odds[UNKNOWN, 1] = 1.0
    for k in range(len(rests)):
        number = k + FIRST_ROTATION
        if earlier[number] != UNKNOWN:  # syndrome zero leads nowhere
            angle = abs(rests[k]) + pools[earlier[number], 0]
            extra = max(guide.smoothing * wanted[k], pools[earlier[number], 1])
            plain = math.tan(min(angle, math.pi / 4)) ** 2 + _LEAST
            smoothed = min(1.0, plain + extra)
            guide.odds[number, 0], guide.odds[number, 1] = plain, smoothed
            pools[number, 0], pools[number, 1] = angle, extra
            pools[number, 2], pools[number, 3] = math.log(plain), math.log(smoothed)


@inline
def _fill_factors(
    ways: Ways, epoch: int, guide: Guide, pools: Array, crowds: Array, scratch: Array
) -> float:
    """Work out one epoch's ρ, and return the share of its largest crowd."""
    factors, largest = guide.factors[epoch], 0.0
    for way in range(ways.starts[epoch], ways.starts[epoch + 1]):
        number = ways.rotations[way] + FIRST_ROTATION
        bits = list_bits(ways.syndromes[way], scratch)
        plain, smoothed = pools[number, 2] / len(bits), pools[number, 3] / len(bits)
        for bit in bits:
            factors[bit, 0, 0] = max(factors[bit, 0, 0], plain)
            factors[bit, 0, 1] = max(factors[bit, 0, 1], smoothed)
            crowds[bit] += guide.odds[number, 0]
    for bit in range(len(factors)):
        least, crowds[bit] = min(1.0, _CROWD_SHARE * crowds[bit]), 0.0
        largest = max(largest, least)
        for kind in range(2):
            factors[bit, 0, kind] = max(math.exp(factors[bit, 0, kind]), least)
            factors[bit, 1, kind] = 1 / factors[bit, 0, kind]
    return largest
