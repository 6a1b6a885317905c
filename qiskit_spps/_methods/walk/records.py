"""What a guided walk is given: the circuit, the angles on it, and capacity to work in."""

from typing import NamedTuple

from ..._algebra.jit import Array
from .guide import Guide


class CompiledCircuit(NamedTuple):
    """The part of a walk that depends only on the quarter turns, not on the rest of each angle.

    Paulis are the rotations in circuit order, then the observable's terms. Segments are in the
    order of the walk, from the end of the circuit to its start.
    """

    paulis: Array
    """Each in the basis of its segment; the terms in the first."""
    hashes: Array
    spans: Array
    """Per rotation, the range of words in which it has any X or Z bit."""
    coefficients: Array
    groups: Array
    """Where each group of neighbouring terms begins."""
    bounds: Array
    """Segment e has the rotations from bounds[e + 1] up to bounds[e]."""
    x_maps: Array
    """Per segment, the matrix that brings a syndrome from the last basis to its own."""
    z_maps: Array
    rebased: Array
    """Per segment, whether its basis differs from the last."""
    forced: Array
    """For a rotation whose syndrome no earlier ones can make, its row in `checks`; else -1."""
    checks: Array
    """A walker with odd parity on these bits must take the rotation's sine branch to close."""
    lookups: Array
    """Per segment, a table from a syndrome's hash to the latest rotation left that has it."""
    lookup_starts: Array
    earlier: Array
    """For each entry of those tables, the rotation before it with the same syndrome."""


class Angles(NamedTuple):
    """The part of a walk that changes from call to call."""

    cos: Array
    sin: Array
    wanted: Array
    """1 where the rotation's derivative is wanted, else 0."""
    signs: Array
    """Per Pauli, the lanes whose input state negates it."""
    guide: Guide


class Scratch(NamedTuple):
    tape: Array
    """Empty when no derivative is wanted."""
    adjoints: Array
    active: Array
    """The walkers that anticommute with the current rotation."""
    table: Array
    overlaps: Array
    """One bit per walker: its syndrome's overlap with the current rotation's Z bits."""
    must_branch: Array
    """One bit per walker, at a forced rotation."""
    survivors: Array
    weights: Array
    bits: Array
    x_bits: Array
    stream: Array


class WalkCounts(NamedTuple):
    """What some walks took."""

    steps: float
    visits: float
    scans: float
    predicted_variance: float
    longest: float
    """The most steps of any one walk."""
    peak: float
    """The most walkers at once."""
    threshold: float
    """The highest that τ rose."""
