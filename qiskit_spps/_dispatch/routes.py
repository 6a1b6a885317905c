"""Choose the method for a request, by counted work, and carry it out."""

import math
from collections.abc import Hashable
from typing import Any

from .._algebra.jit import Array
from .._execution.tasks import Computation
from .._methods.interface import Attempt, Method
from .._methods.paths.independent import PathsMethod
from .._methods.statevector.dense import StatevectorMethod
from .._methods.walk.guided import GuidedMethod
from .._model.memo import Memo
from .._model.requests import Request
from .._model.settings import Settings

_ROUTES: dict[str, tuple[type[Method], ...]] = {
    "auto": (GuidedMethod, StatevectorMethod),
    "guided": (GuidedMethod,),
    "paths": (PathsMethod,),
    "statevector": (StatevectorMethod,),
}
"""For each value of ``method``: the one that leads, then the exact ones that it may give way to."""

_QUICK_WORK = 750_000
"""An exact result this cheap, a few tens of milliseconds, is taken with no look at sampling."""


class Route:
    """The methods that may answer one request."""

    def __init__(self, request: Request, settings: Settings, plans: Memo[Hashable, Any]) -> None:
        self.lead, *rivals = (kind(request, settings, plans) for kind in _ROUTES[settings.method])
        self._rival = min(rivals, key=lambda rival: rival.known_work(), default=self.lead)
        self._rival_work = self._rival.known_work() if rivals else math.inf
        if self._rival_work <= _QUICK_WORK:
            self.lead, self._rival_work = self._rival, math.inf

    def answer(self, rows: Array, warm: Any, seed: list[int]) -> Computation[tuple[str, Attempt]]:
        """The name of the method that answered, and its result."""
        attempt = yield from self.lead.solve(rows, warm, seed, self._rival_work)
        if attempt.estimate is not None:
            return self.lead.name, attempt
        estimate = (yield from self._rival.solve(rows, None, seed, math.inf)).estimate
        assert estimate is not None  # it had no rival to give way to
        return self._rival.name, Attempt(estimate._replace(work=estimate.work + attempt.wasted))

    def project(self) -> Computation[tuple[str, float]]:
        """The method that `answer` would use for the first row, and a forecast of its work."""
        work = yield from self.lead.project(self._rival_work)
        if self._rival_work < work:
            return self._rival.name, self._rival_work
        return self.lead.name, work
