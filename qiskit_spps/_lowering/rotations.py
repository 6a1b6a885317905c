"""A circuit as non-Clifford rotations on |0…0⟩, with all its Cliffords pushed to the end."""

from typing import NamedTuple

import numpy as np

from .._algebra.bits import word_count
from .._algebra.frame import Frame, split_angles
from .._algebra.jit import Array
from .._model.limits import MAX_PAULI_BITS, check_limit
from .fusion import find_rewrites
from .recording import FIXED, Recording

_CHUNK = 8192
"""Gates packed at once. Most are Cliffords, whose rows need not be kept."""


class Rotations(NamedTuple):
    """Rotation k has the angle offsets[k] + scales[k] · expression sources[k]."""

    generators: Array
    offsets: Array
    scales: Array
    sources: Array

    def take(self, which: Array | slice) -> "Rotations":
        return Rotations(*(field[which] for field in self))


def reduce_recording(recording: Recording, constants: Array) -> tuple[Rotations, Frame]:
    """The rotations that are left, and the Clifford that follows them.

    `constants` has the constant part of each expression, which joins the offsets.
    """
    words, strings = word_count(recording.num_wires), recording.strings()
    scales, sources = np.array(recording.scales), np.array(recording.sources, np.int64)
    offsets = np.array(recording.offsets) + scales * np.append(constants, 0.0)[sources]
    left = int(np.count_nonzero((sources != FIXED) | (split_angles(offsets)[1] != 0)))
    what, remedy = "qubits times non-Clifford rotations", "Use a smaller circuit."
    check_limit(left * recording.num_wires, MAX_PAULI_BITS, what, remedy)
    frame, parts = Frame(words), []
    for first in range(0, max(1, len(offsets)), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        rows, signs = strings.pack(words, chunk.start, chunk.stop)
        gates = Rotations(rows, signs * offsets[chunk], signs * scales[chunk], sources[chunk])
        parts.append(_push_turns(gates, frame))
    return _fuse(_concatenate(parts), frame)


def _push_turns(rotations: Rotations, frame: Frame) -> Rotations:
    """Move the quarter turns of each offset into the frame, and drop what that leaves idle."""
    turns, residuals = split_angles(rotations.offsets)
    generators, signs = frame.push(rotations.generators, turns)
    moved = Rotations(generators, signs * residuals, signs * rotations.scales, rotations.sources)
    return moved.take(((residuals != 0) | (moved.sources != FIXED)) & generators.any(axis=1))


def _fuse(rotations: Rotations, frame: Frame) -> tuple[Rotations, Frame]:
    """Fuse fixed rotations while their count falls.

    Optimising transpilers leave arbitrary angles that cancel, each of which would split paths.
    """
    words = rotations.generators.shape[1] // 2
    while np.count_nonzero(fixed := rotations.sources == FIXED) > 1:
        reach = 1024 + 512 * words  # several layers, however wide the circuit
        absorbed, ends, factors, angles = find_rewrites(
            rotations.generators, rotations.offsets, fixed, reach
        )
        if len(ends) == 0:
            break
        rows = np.where(factors[..., None] >= 0, rotations.generators[factors], 0)
        generators = (rows[:, :, 0] ^ rows[:, :, 1]).reshape(angles.size, -1)
        fused = Rotations(
            generators, angles.ravel(), np.ones(angles.size), np.full(angles.size, FIXED)
        )
        places = np.concatenate([np.flatnonzero(~absorbed), np.repeat(ends, 3)])
        merged = _concatenate([rotations.take(~absorbed), fused])
        earlier = Frame(words)
        rotations = _push_turns(merged.take(np.argsort(places, kind="stable")), earlier)
        frame.follow(earlier)
    return rotations, frame


def _concatenate(parts: list[Rotations]) -> Rotations:
    return Rotations(*(np.concatenate(fields) for fields in zip(*parts, strict=True)))
