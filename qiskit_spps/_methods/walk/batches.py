"""Rows that differ only in their basis-state input, and so can share one walk."""

from typing import NamedTuple

import numpy as np

from ..._algebra.frame import split_angles
from ..._algebra.jit import Array
from ..._model.problem import Cone

MAX_LANES = 16


class Batch(NamedTuple):
    rows: Array
    turns: Array
    residuals: Array
    flips: Array
    """Per rotation of the first layer, the lanes in which it makes a further half turn."""


def share_walks(cone: Cone, angles: Array, max_lanes: int = MAX_LANES) -> list[Batch]:
    """Sort rows of angles into batches.

    A half turn is a Pauli. In the first layer it commutes with all before it, so it only flips
    bits of the input state, and that only changes the signs with which walkers close.
    """
    turns, residuals = split_angles(angles.take(cone.rotations, axis=1))
    opening = int(np.searchsorted(cone.layers, 1))
    half_turns = (turns[:, :opening] >> 1).astype(np.int64)
    turns[:, :opening] &= 1
    alike: dict[tuple[bytes, bytes], list[int]] = {}
    for row in range(len(angles)):
        alike.setdefault((turns[row].tobytes(), residuals[row].tobytes()), []).append(row)
    batches = []
    for members in alike.values():
        for first in range(0, len(members), max_lanes):
            rows = np.array(members[first : first + max_lanes])
            flips = (1 << np.arange(len(rows))) @ half_turns[rows]
            batches.append(Batch(rows, turns[rows[0]], residuals[rows[0]], flips))
    return batches
