"""Tell the user when a precision was not met."""

import math

from ._control.routes import Request
from ._control.solver import Answer


class PrecisionWarning(UserWarning):
    """A result is less precise than was asked. Its error bar says how precise it is."""


def precision_warning(requests: list[Request], answers: list[Answer]) -> PrecisionWarning | None:
    """A warning about the worst result of a job, if any did not converge."""
    misses = [
        (error, request.precision)
        for request, answer in zip(requests, answers, strict=True)
        for error in answer.errors[~answer.converged]
    ]
    if not misses:
        return None
    error, precision = max(misses)
    count = f"{len(misses)} of {sum(len(answer.errors) for answer in answers)} results"
    if error == math.inf:
        advice = (
            "its error is unbounded, so it says nothing. Use fewer layers, or angles closer to "
            "multiples of π/2; raising max_work and max_memory is unlikely to be enough"
        )
    else:
        advice = (
            f"it reached a standard error of {error:.2g}. Ask for a looser precision, or raise "
            "max_work and max_memory. If this is rare, the sample was unlucky, and was kept "
            "because discarding it would bias the result"
        )
    return PrecisionWarning(
        f"{count} did not converge. The worst was asked for precision {precision:.3g}, but "
        f"{advice}. qiskit_spps.assess forecasts the cost."
    )
