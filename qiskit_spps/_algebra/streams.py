"""Random numbers by SplitMix64, so that each unit of work has a stream of its own."""

import numpy as np

from .jit import Array, inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inline
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@inline
def open_stream(stream: Array, seed: int, unit: int) -> None:
    """Point the one-element array `stream` at the numbers of one unit of work."""
    stream[0] = _mix(_mix(np.uint64(seed)) + np.uint64(unit) * _GOLDEN)


@inline
def uniform(stream: Array) -> float:
    """The stream's next number in [0, 1)."""
    stream[0] += _GOLDEN
    return np.int64(_mix(stream[0]) >> np.uint64(11)) * 2.0**-53
