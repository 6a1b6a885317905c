"""What a method must offer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._algebra.jit import Array
from .._execution.tasks import Computation
from .._model.memo import Memo
from .._model.requests import Estimate, Request
from .._model.settings import Settings


class Attempt(NamedTuple):
    estimate: Estimate | None
    """None if the method gave way to a cheaper rival."""
    warm_start: Any = None
    """For the method's next call on this problem. Nothing else looks inside."""
    wasted: float = 0.0
    """The work spent before giving way."""


class Method(ABC):
    """One method, applied to one request."""

    name: ClassVar[str]

    def __init__(self, request: Request, settings: Settings, plans: Memo[Hashable, Any]) -> None:
        self.request, self.settings, self._plans = request, settings, plans
        self.problem, self.precision = request.problem, request.precision / request.problem.scale

    def known_work(self) -> float:
        """The work of an exact result for one row; infinite if unknown, or past the limits."""
        return math.inf

    def batches(self) -> list[Array]:
        """The rows, in sets that are answered together."""
        return list(np.arange(len(self.request.angles))[:, None])

    @abstractmethod
    def solve(
        self, rows: Array, warm_start: Any, seed: list[int], rival_work: float
    ) -> Computation[Attempt]:
        """Answer a batch, unless that would take more than a rival's work for each row."""

    @abstractmethod
    def project(self, rival_work: float) -> Computation[float]:
        """A forecast of the work of the first row."""

    def expected_work(self, warm_start: Any) -> float:
        """What a call with this warm start should take."""
        return math.inf

    def cached(self, name: Hashable, build: Callable[[], Any]) -> Any:
        """A plan that is kept from call to call, while memory allows."""
        key = self.problem.token, self.name, name
        if (plan := self._plans.get(key)) is None:
            plan = build()
            self._plans.put(key, plan, plan.nbytes)
        return plan
