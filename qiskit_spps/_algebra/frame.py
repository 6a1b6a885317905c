"""The Clifford frame: quarter turns are pushed past later rotations, to the end of the circuit."""

import numpy as np

from .bits import clear, is_odd, list_bits, unit_vectors, xor_into, z_dot_x
from .jit import Array, kernel

QUARTER_TURN = np.pi / 2
CLIFFORD_TOLERANCE = 1e-12
"""Transpilers leave Clifford angles a little off; anything closer than this counts as one."""


def split_angles(angles: Array) -> tuple[Array, Array]:
    """Write each angle as k·π/2 + r with |r| ≤ π/4, and return k mod 4 and r."""
    if np.abs(angles).max(initial=0.0) > 64:
        # Subtracting many turns loses digits; the sine and cosine reduce exactly.
        angles = np.arctan2(np.sin(angles), np.cos(angles))
    turns = np.rint(angles / QUARTER_TURN)
    residuals = angles - turns * QUARTER_TURN
    residuals[np.abs(residuals) < CLIFFORD_TOLERANCE] = 0.0
    return turns.astype(np.int8) & 3, residuals


class Frame:
    """The Clifford C gathered so far, held as the images C†X_qC and C†Z_qC of each qubit.

    Row b of `images` belongs to bit b of a Pauli, and stands for i^phases[b] X^x Z^z.
    """

    def __init__(self, words: int) -> None:
        self.images = unit_vectors(2 * words)
        self.phases = np.zeros(len(self.images), np.int64)

    def push(self, paulis: Array, turns: Array) -> tuple[Array, Array]:
        """Each Pauli's image and sign, with `turns` quarter turns about it added to the frame."""
        images, signs = np.empty_like(paulis), np.empty(len(paulis))
        scratch = np.empty(len(self.images), np.uint32)
        _push(self.images, self.phases, paulis, turns, images, signs, scratch)
        return images, signs

    def conjugate(self, paulis: Array) -> tuple[Array, Array]:
        """The image and sign of each Pauli."""
        return self.push(paulis, np.zeros(len(paulis), np.int8))

    def follow(self, earlier: "Frame") -> None:
        """Take in a Clifford that acts before this one."""
        images, signs = earlier.conjugate(self.images)
        self.phases = (self.phases + _odd(images) - _odd(self.images) + 2 * (signs < 0)) & 3
        self.images = images


def _odd(paulis: Array) -> Array:
    x, z = np.hsplit(paulis, 2)
    return np.bitwise_count(np.bitwise_xor.reduce(x & z, axis=1).view(np.uint64)) & np.int64(1)


@kernel
def _push(
    images: Array, phases: Array, paulis: Array, turns: Array, out: Array, signs: Array, bits: Array
) -> None:
    half = len(images) >> 1
    for k in range(len(paulis)):
        image, factors = out[k], list_bits(paulis[k], bits)
        clear(image)
        phase = is_odd(paulis[k])
        for bit in factors:
            phase += phases[bit] + 2 * z_dot_x(image, images[bit])
            xor_into(image, images[bit])
        signs[k] = 1.0 - ((phase - is_odd(image)) & 2)
        if turns[k] == 0:
            continue
        # A turn about G sends each X_q or Z_q that anticommutes with it, P, to iGP.
        for bit in factors:
            row = bit + half if bit < half else bit - half
            if turns[k] & 1:
                phases[row] += 1 + phase + 2 * z_dot_x(image, images[row])
                xor_into(images[row], image)
            phases[row] = (phases[row] + (turns[k] & 2)) & 3
