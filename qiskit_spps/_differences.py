"""Notice a caller that takes finite differences of values too noisy for it.

Such an optimiser sees random slopes or none, and stops where it started with no complaint.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ._algebra.jit import Array
from ._model.memo import Memo
from ._model.requests import Answer, Request

_ROWS_PER_CALL = 8
"""Differences show in the first few rows of a batch."""
_MAX_PROBLEMS = 64
_ROUNDING = 1e-13
"""Angles this close are a repeat. The smallest step in use, ADAM's, is 1e-10."""
_TINY = 1e-3
"""Of the resolution, the step that moves a value by its error bar. Nothing else steps so little."""
_SMALL = 0.5
"""Of the resolution. Fine sweeps step so little too, but they do not turn back."""
_LINE_SEARCH_ROWS = 16
"""Values that may follow a gradient at any distance, as a line search closes in on its point."""


class _History(NamedTuple):
    """The latest values of one problem."""

    points: tuple[Array, ...]
    """The last two distinct rows of angles."""
    gradient_mark: object
    excused: float
    """How many more rows go unjudged."""


class DifferenceWatch:
    """Follows the points at which an estimator gives values with error bars."""

    _gradient_mark = object()
    """Replaced at each gradient. All estimators share it, as a gradient may have its own."""

    def __init__(self, max_bytes: int) -> None:
        self._histories: Memo[Hashable, _History] = Memo(max_bytes, _MAX_PROBLEMS)

    def warning(self, requests: list[Request], answers: list[Answer]) -> UserWarning | None:
        """Take note of a job. Each problem is warned of once."""
        rows_left = _ROWS_PER_CALL
        for request, answer in zip(requests, answers, strict=True):
            if request.is_gradient:
                DifferenceWatch._gradient_mark = object()
            elif rows_left and np.count_nonzero(answer.errors):
                rows = min(rows_left, len(request.angles))
                rows_left -= rows
                if (warning := self._follow(request, answer.errors[:rows])) is not None:
                    return warning
        return None

    def _follow(self, request: Request, errors: Array) -> UserWarning | None:
        mark, warning = self._gradient_mark, None
        points, last_mark, excused = self._histories.get(request.key) or _History((), mark, 0)
        if last_mark is not mark:
            excused = max(excused, _LINE_SEARCH_ROWS)
        for row in range(len(errors)):
            if excused > 0:
                points, excused = (), excused - 1
                continue
            point = np.array(request.angles[row])
            step = _distance(points[-1], point) if points else math.inf
            if step < _ROUNDING:
                continue
            points, error = (*points[-2:], point), float(errors[row].max())
            if error < math.inf and _is_difference(points, step, error / request.problem.scale):
                warning, excused = _advice(step, error), math.inf
        points = points[-2:]
        self._histories.put(
            request.key, _History(points, mark, excused), sum(p.nbytes for p in points)
        )
        return warning


def _is_difference(points: tuple[Array, ...], step: float, resolution: float) -> bool:
    """Whether the last step is tiny, or is small and takes back a probe along one axis."""
    if step < _TINY * resolution:
        return True
    if len(points) < 3 or step >= _SMALL * resolution:
        return False
    before, probe, after = points
    is_restored = (before == after) & (before != probe)
    return bool(is_restored.any()) and _ROUNDING < _distance(before, after) < _SMALL * resolution


def _distance(first: Array, second: Array) -> float:
    return float(np.abs(first - second).sum())


def _advice(step: float, error: float) -> UserWarning:
    return UserWarning(
        f"Values with a standard error of {error:.2g} were asked for at angles only {step:.1g} "
        "apart. Finite differences of them are noise, and an optimiser that relies on them stalls. "
        "Pass gradient=SPPSEstimatorGradient(estimator) to VQE or EstimatorQNN, use it in place "
        "of FiniteDiffEstimatorGradient, or ask for exact values with default_precision=0."
    )
