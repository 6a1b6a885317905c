"""The guide: an estimate of the squared expectation that a walker can still reach.

It is a product over the bits of the walker's syndrome, written in the epoch's basis, and it
never underrates the best single way back to syndrome zero.
"""

import math
from typing import NamedTuple

import numpy as np

from .bits import list_bits
from .jit import Array, kernel

_LEAST = 1e-100
"""Stands for zero, so that a factor can be divided out again."""


class Ways(NamedTuple):
    """The ways back to syndrome zero: per epoch, each distinct syndrome still to come."""

    starts: Array
    """Where each epoch's entries begin."""
    rotations: Array
    """The latest rotation with the syndrome."""
    syndromes: Array
    earlier: Array
    """Per rotation, the one before it with the same syndrome, or -1."""


def guide_factors(ways: Ways, rests: Array, wanted: Array, smoothing: float) -> Array:
    """ρ, indexed by epoch, bit, whether to divide it out, and (ρ(0), ρ(λ)) for λ = `smoothing`."""
    bits = 64 * ways.syndromes.shape[1]
    logs = np.full((len(ways.starts) - 1, bits, 2), math.log(_LEAST))
    pools = np.empty((len(rests), 4))
    _log_factors(ways, rests, wanted, smoothing, pools, logs, np.empty(bits, np.int64))
    factors = np.empty((len(logs), bits, 2, 2))
    factors[:, :, 0] = np.exp(logs)
    factors[:, :, 1] = 1 / factors[:, :, 0]
    return factors


@kernel
def _log_factors(
    ways: Ways,
    rests: Array,
    wanted: Array,
    smoothing: float,
    pools: Array,
    logs: Array,
    scratch: Array,
) -> None:
    # Rotations that share a syndrome can add up coherently, so their angles are pooled.
    for k in range(len(rests)):
        angle, extra = abs(rests[k]), smoothing * wanted[k]
        if ways.earlier[k] >= 0:
            angle += pools[ways.earlier[k], 0]
            extra = max(extra, pools[ways.earlier[k], 1])
        odds = math.tan(min(angle, math.pi / 4)) ** 2 + _LEAST
        pools[k, 0], pools[k, 1] = angle, extra
        pools[k, 2], pools[k, 3] = math.log(odds), math.log(min(1.0, odds + extra))
    for epoch in range(len(logs)):
        for way in range(ways.starts[epoch], ways.starts[epoch + 1]):
            k, bits = ways.rotations[way], list_bits(ways.syndromes[way], scratch)
            plain, smoothed = pools[k, 2] / len(bits), pools[k, 3] / len(bits)
            for bit in bits:
                logs[epoch, bit, 0] = max(logs[epoch, bit, 0], plain)
                logs[epoch, bit, 1] = max(logs[epoch, bit, 1], smoothed)
