"""What a guided walk is given: the course, the angles on it, and room to work in."""

from typing import NamedTuple

import numpy as np

from .jit import Array


class Course(NamedTuple):
    """The part of a walk that depends only on the quarter turns, not on the rest of each angle.

    Paulis are the rotations in circuit order, then the observable's terms. Epochs are in the
    order of the walk, from the end of the circuit to its start.
    """

    paulis: Array
    """Each in the basis of its epoch; the terms in the first."""
    hashes: Array
    coefficients: Array
    groups: Array
    """Where each group of neighbouring terms begins."""
    bounds: Array
    """Epoch e has the rotations from bounds[e + 1] up to bounds[e]."""
    x_maps: Array
    """Per epoch, the matrix that brings a syndrome from the last basis to its own."""
    z_maps: Array
    forced: Array
    """For a rotation whose syndrome no earlier ones can make, its row in `checks`; else -1."""
    checks: Array
    """A walker with odd parity on these bits must take the rotation's sine branch to close."""


class Angles(NamedTuple):
    """The part of a walk that changes from call to call."""

    cos: Array
    sin: Array
    wanted: Array
    """1 where the rotation's derivative is wanted, else 0."""
    signs: Array
    """Per Pauli, the lanes whose input state negates it."""
    guide: Array
    smoothing: float
    """λ: 0 for values."""


class Scratch(NamedTuple):
    tape: Array
    """Empty when no derivative is wanted."""
    adjoints: Array
    pending: Array
    """One bit per walker that the current rotation has yet to update."""
    overlaps: Array
    """One bit per walker: its syndrome's overlap with the current rotation's Z bits."""
    bits: Array
    rotation_bits: Array
    stream: Array


OUTCOME = np.dtype(
    [
        ("steps", np.int64),
        ("visits", np.int64),
        ("scans", np.int64),
        ("longest", np.int64),  # the most steps of any one walk
        ("peak", np.int64),  # the most walkers at once
        ("threshold", np.float64),  # the highest that τ rose
        ("risk", np.float64),
    ]
)
