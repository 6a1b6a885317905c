"""Meet a precision without biasing the result.

Stopping as soon as some samples look precise enough, and returning them, favours runs that missed
the rare paths. So a sample is returned only if others decided that it would be. Pilot rounds find
the effort. The round that should then suffice falls into two halves, and each is kept if the
*other* is precise enough. An optimiser's next step starts from the last effort, with no pilots.
"""

import math
from typing import NamedTuple

import numpy as np

from .._execution.tasks import Computation
from .._model.requests import Estimate
from .forecast import Forecast
from .rounds import Effort, Round, Sampler

_PASS_MARK = 1.2
"""A half passes if it implies an error within this factor of the precision."""
_CONVERGED = 1.5
"""Error bars are themselves noisy, so only one this far past the precision is a failure."""
_PATIENCE = 1 / 16
"""The share of the work limit that pilots may use before a bleak forecast is believed."""
_NEAR_MISS = 1000
"""A precision that needs no more than this many times the limit is worth the whole limit."""


class Goal(NamedTuple):
    precision: float
    max_work: float
    exact_work: float
    """The cost of the cheapest exact route, which sampling has to beat; infinite if none."""


class Search:
    """The rounds of sampling for one batch of rows."""

    def __init__(self, sampler: Sampler, goal: Goal, rng: np.random.Generator) -> None:
        self._sampler, self._goal, self._rng = sampler, goal, rng
        self.spent = 0.0
        self.next_effort: Effort | None = None
        """The effort for the next call to start from, once this one has succeeded."""

    def estimate(self, last: Effort | None) -> Computation[Estimate | None]:
        """The estimate, or None if the exact route is cheaper."""
        goal, forecast = self._goal, None
        if last is not None and last.work <= min(goal.exact_work, _PATIENCE * goal.max_work):
            effort, should_suffice = last, True
        else:
            effort, should_suffice = self._sampler.first_effort(), False
        while True:
            forecast = yield from self._round(effort, forecast)
            drawn = forecast.round
            if drawn.variance_floor == 0:
                self.next_effort = forecast.same_again()
                return drawn.estimate(self.spent)
            if should_suffice and (estimate := (yield from self._cross_check(forecast))):
                self.next_effort = forecast.for_next_call()
                return estimate
            effort, should_suffice = forecast.next_round()
            if self._is_too_dear(forecast, effort):
                if goal.exact_work <= goal.max_work:
                    return None
                return (yield from self._best_effort(forecast))

    def project(self) -> Computation[float]:
        """The work that the precision should take, from pilot rounds alone."""
        effort, forecast = self._sampler.first_effort(), None
        while True:
            forecast = yield from self._round(effort, forecast)
            if forecast.round.variance_floor == 0:
                return forecast.round.work
            effort, should_suffice = forecast.next_round()
            if should_suffice or self.spent + effort.work > _PATIENCE * self._limit:
                return forecast.work

    @property
    def _limit(self) -> float:
        return min(self._goal.max_work, self._goal.exact_work)

    def _sample(self, effort: Effort) -> Computation[Round]:
        drawn = yield from self._sampler.sample(effort, int(self._rng.integers(2**63)))
        self.spent += drawn.work
        return drawn

    def _round(self, effort: Effort, earlier: Forecast | None) -> Computation[Forecast]:
        drawn = yield from self._sample(effort)
        return Forecast(effort, drawn, self._goal.precision, self._sampler, earlier)

    def _is_too_dear(self, forecast: Forecast, effort: Effort) -> bool:
        total = self.spent + effort.work
        out_of_reach = self.spent + forecast.work > self._limit
        return total > self._limit or (out_of_reach and total > _PATIENCE * self._limit)

    def _cross_check(self, forecast: Forecast) -> Computation[Estimate | None]:
        """Keep each half if the other passes. Returns None if neither does."""
        precision, drawn = self._goal.precision, forecast.round
        first, second = drawn.halves(forecast.effort.calibration)
        kept = [
            half
            for half, judge in ((first, second), (second, first))
            if judge.errors.max() <= _PASS_MARK * math.sqrt(2) * precision
        ]
        if not kept:
            return None
        estimate = drawn.estimate(self.spent)
        if len(kept) == 1:
            # The half that failed stays, rare paths and all; the one that passed is drawn again.
            fresh = yield from self._sample(forecast.within(self._goal.max_work - self.spent))
            old_errors = np.maximum(kept[0].errors, math.sqrt(2) * drawn.errors)
            means = (kept[0].means + fresh.estimate(0).means) / 2
            estimate = Estimate(means, np.hypot(old_errors, fresh.errors) / 2, self.spent)
        converged = bool(estimate.errors.max() <= _CONVERGED * precision)
        return estimate._replace(converged=converged, unlucky=not converged)

    def _best_effort(self, forecast: Forecast) -> Computation[Estimate]:
        """One last round, whose result stands whatever it is."""
        allowance = self._goal.max_work - self.spent
        if forecast.work > _NEAR_MISS * self._goal.max_work:
            allowance = min(allowance, _PATIENCE * self._goal.max_work)
        elif 32 * self.spent < allowance:  # too far to tell from the pilots what that will buy
            forecast = yield from self._round(forecast.within(allowance / 8), forecast)
            allowance -= forecast.round.work
        drawn = yield from self._sample(forecast.within(allowance))
        # Nothing has made sure that enough paths closed for their spread to be believed.
        errors = np.maximum(drawn.errors, self._sampler.margin * math.sqrt(drawn.variance_floor))
        converged = bool(errors.max() <= self._goal.precision)
        return drawn.estimate(self.spent, converged)._replace(errors=errors)
