"""Tell the user when a precision was not met."""

import math

import numpy as np

from ._model.requests import Answer, Request


class PrecisionWarning(UserWarning):
    """A result is less precise than was asked. Its error bar says how precise it is."""


def precision_warning(requests: list[Request], answers: list[Answer]) -> PrecisionWarning | None:
    """A warning about the worst result of a job, if any did not converge."""
    misses = [
        (answer.errors[row], request.precision, answer.unlucky[row])
        for request, answer in zip(requests, answers, strict=True)
        for row in np.flatnonzero(~answer.converged)
    ]
    if not misses:
        return None
    error, precision, unlucky = max(misses)
    count = f"{len(misses)} of {sum(len(answer.errors) for answer in answers)} results"
    if unlucky:
        advice = (
            f"a rare, heavy path left it with a standard error of {error:.2g}. It was kept, as "
            "discarding it would bias the result. That is harmless in training; otherwise ask for "
            "a tighter precision"
        )
    elif error == math.inf:
        advice = (
            "its error is unbounded, so it says nothing. Use fewer layers, or angles closer to "
            "multiples of π/2; raising max_work and max_memory is unlikely to be enough"
        )
    else:
        advice = (
            f"it reached a standard error of {error:.2g}. Ask for a looser precision, or raise "
            "max_work and max_memory"
        )
    return PrecisionWarning(
        f"{count} did not converge. The worst was asked for precision {precision:.3g}, but "
        f"{advice}. qiskit_spps.assess forecasts the cost."
    )
