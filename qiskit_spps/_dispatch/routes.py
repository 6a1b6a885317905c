"""Choose the method for a request, by counted work, and carry it out."""

import math
from typing import Any, NamedTuple

from .._execution.tasks import Computation
from .._methods.interface import QUICK_WORK, Context, Method, Shortfall
from .._methods.paths.independent import PathsMethod
from .._methods.statevector.dense import StatevectorMethod
from .._methods.walk.guided import GuidedMethod
from .._methods.walk.truncated import TruncatedFallback, TruncatedMethod
from .._model.requests import Estimate, Needs, Request
from .._model.settings import Settings


class _Methods(NamedTuple):
    lead: type[Method]
    rival: type[Method] | None = None
    """Exact, for where it is cheaper."""
    fallback: type[Method] | None = None
    """Biased, for where the lead is far from the precision."""


_ROUTES = {
    "auto": _Methods(GuidedMethod, StatevectorMethod, TruncatedFallback),
    "guided": _Methods(GuidedMethod),
    "paths": _Methods(PathsMethod),
    "statevector": _Methods(StatevectorMethod),
    "truncated": _Methods(TruncatedMethod),
}

_FALLBACK_GAIN = 10
"""How many times more precise a biased result must be, to stand in for an unbiased one."""


def check_route(request: Request, settings: Settings) -> None:
    _ROUTES[settings.method].lead.check(request)


class Route:
    """The methods that may answer one request."""

    def __init__(self, request: Request, context: Context) -> None:
        self._request, self._context = request, context
        self._kinds = _ROUTES[context.settings.method]
        self._methods: dict[type[Method], Method] = {}
        self.lead = self._method(self._kinds.lead)

    def answer(
        self, rows: slice, warm_start: Any, seed: list[int]
    ) -> Computation[tuple[str, Estimate, Any]]:
        """The name of the method that answered, its estimate, and the next warm start."""
        attempt = yield from self.lead.solve(rows, warm_start, seed, self._rival_work)
        name, estimate, spent = self.lead.name, attempt.estimate, attempt.spent
        if attempt.shortfall is not None:
            name, estimate = yield from self._make_do(rows, attempt.shortfall)
        elif estimate is None:
            name, estimate = yield from self._second(self._kinds.rival, rows)
        if not (estimate.converged or estimate.unlucky):
            needs = self._least(estimate.needs, _ROUTES["auto"].rival)
            # Another method may need less work, but that is no reason to lower the limit.
            limit = max(needs.max_work, self._context.settings.max_work)
            estimate = estimate._replace(needs=needs._replace(max_work=limit))
        if spent := spent + self._planning_work():
            estimate = estimate._replace(work=estimate.work + spent)
        return name, estimate, attempt.warm_start

    def project(self) -> Computation[tuple[str, Needs]]:
        """The method that `answer` would use for the first row, and what its precision needs."""
        needs = self._least((yield from self.lead.project(self._rival_work)), self._kinds.rival)
        return needs.method, needs._replace(max_work=needs.max_work + self._planning_work())

    def _make_do(self, rows: slice, shortfall: Shortfall) -> Computation[tuple[str, Estimate]]:
        spent = 0.0
        if self._kinds.fallback and shortfall.error >= _FALLBACK_GAIN * self.lead.precision:
            name, biased = yield from self._second(self._kinds.fallback, rows)
            if biased.unbiased:  # nothing had to be dropped
                return name, biased
            if _FALLBACK_GAIN * biased.errors.max() <= shortfall.error:
                return name, biased._replace(converged=False, needs=shortfall.needs)
            spent = biased.work
        estimate = yield from shortfall.best_effort()
        return self.lead.name, estimate._replace(work=estimate.work + spent)

    def _second(self, kind: type[Method] | None, rows: slice) -> Computation[tuple[str, Estimate]]:
        assert kind is not None
        attempt = yield from self._method(kind).solve(rows, None, [], lambda _: math.inf)
        assert attempt.estimate is not None  # it had no rival to give way to
        return kind.name, attempt.estimate

    def _rival_work(self, thorough: bool) -> float:
        if self._kinds.rival is None:
            return math.inf
        rival = self._method(self._kinds.rival)
        needs = rival.exact_needs(thorough)
        fits = needs.max_memory <= self._context.settings.max_memory
        is_affordable = needs.max_work <= max(rival.max_work, QUICK_WORK)
        return needs.max_work if fits and is_affordable else math.inf

    def _least(self, needs: Needs, kind: type[Method] | None) -> Needs:
        """The lead's needs, or another method's if they ask less of the limits."""
        options = [needs._replace(method=self.lead.name)]
        if kind is not None and not (needs.is_exact and needs.max_work <= QUICK_WORK):
            options.append(self._method(kind).needs_past_limits()._replace(method=kind.name))
        memory = self._context.settings.max_memory
        return min(options, key=lambda o: o.max_work * max(1.0, o.max_memory / memory) ** 2)

    def _method(self, kind: type[Method]) -> Method:
        if kind not in self._methods:
            self._methods[kind] = kind(self._request, self._context)
        return self._methods[kind]

    def _planning_work(self) -> float:
        return sum([method.planning_work() for method in self._methods.values()])
