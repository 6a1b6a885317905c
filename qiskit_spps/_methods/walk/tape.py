"""The record of a walk, and the reverse pass over it that gives every derivative."""

import numpy as np

from ..._algebra.jit import Array, helper, inline

STEP = np.dtype(
    [
        ("rotation", np.int32),
        ("walker", np.uint32),
        ("partner", np.uint32),
        ("factor", np.float64),
        ("c", np.float64),
        ("partner_c", np.float64),
    ],
    align=True,
)
"""A pair update. The coefficients are the new ones, the partner's as if the sign s were 1 and no
draw had taken place; `factor` is s/p."""

RESCALE = -1
"""In place of a rotation: the walker survived a draw, and `factor` is 1/p."""
NOBODY = 0
"""In place of a partner that did not survive. Its adjoint stays zero."""
_SINK = 1
"""Takes what would be written to NOBODY, so that no step has to wait for the one before."""
FIRST_NAME = 2


@inline
def record(
    tape: Array, at: int, rotation: int, walker: int, partner: int, values: tuple[float, ...]
) -> None:
    """Write a step, unless the walk keeps no tape."""
    if len(tape):
        step = tape[np.uint64(at)]
        step.rotation, step.walker, step.partner = rotation, walker, partner
        step.factor, step.c, step.partner_c = values


@helper
def reverse(tape: Array, cos: Array, sin: Array, adjoints: Array, slopes: Array) -> None:
    """Run the tape backwards with the draws held fixed, adding to each rotation's slope.

    `adjoints` holds, per walker and lane, the derivative of the value by the coefficient.
    """
    for at in range(len(tape) - 1, -1, -1):
        step = tape[at]
        k, factor, c, partner_c = step.rotation, step.factor, step.c, step.partner_c
        own, other = adjoints[step.walker], adjoints[step.partner]
        if k == RESCALE:
            for lane in range(len(own)):
                own[lane] *= factor
            continue
        slope, cos_k, sin_k = slopes[k], cos[k], sin[k]
        target = adjoints[max(step.partner, _SINK)]
        for lane in range(len(own)):
            v, u = own[lane], factor * other[lane]
            slope[lane] += c * u - partner_c * v
            own[lane] = cos_k * v + sin_k * u
            # Only a partner that existed before the step is read again, and its factor is ±1.
            target[lane] = factor * (cos_k * u - sin_k * v)
