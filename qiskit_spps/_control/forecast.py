"""From one round of sampling, the effort that a precision will take."""

import math
from functools import cached_property

from .tally import Effort, Sampler, Tally

_MAX_GROWTH = 8.0
"""How much finer a grain can be, and its error still be predicted."""
_FREEDOM = 16
"""The degrees of freedom at which three standard errors cover 99%."""
_GRADIENT_FREEDOM = 6
"""A gradient's error bar is a root mean square, which promises no coverage."""
_MAX_REPLICATES = 32
_SPARE_ROOM = 4
_LEAST_WORK = 10_000
"""A smaller round saves no time that shows, and its error bar is less sound."""


class Forecast:
    """Efforts here are *growths*: multiples of the work of a base round.

    That has the grain of the round just run, and as few walks as a sound error bar needs. Work is
    better spent on a finer grain than on more walks, for as long as memory allows.
    """

    def __init__(
        self,
        effort: Effort,
        tally: Tally,
        precision: float,
        sampler: Sampler,
        earlier: "Forecast | None",
    ) -> None:
        self.tally = tally
        self.effort, self._precision, self._convergence = effort, precision, sampler.convergence
        self._coarsest_grain, self._margin = sampler.coarsest_grain, sampler.margin
        self._earlier = earlier

    def next_round(self) -> tuple[Effort, bool]:
        """The effort to try next, and whether it should meet the precision."""
        growth = self._growth(self._convergence)
        if self._earlier is not None:
            # Never turn back. Near Clifford angles the error falls in steps, and the search would
            # swing between the two sides of one.
            growth = max(growth, 1.0)
        if self.tally.strained and growth > 1:
            if self.tally.headroom > 1.5:
                return self._grown(min(_MAX_GROWTH, self.tally.headroom)), False
            if self._earlier is None or not self._earlier.tally.strained:
                # One walk in many swells by chance. That is no reason yet to spend much more.
                return self._grown(1.0), True
        if min(growth, self.tally.headroom) <= _MAX_GROWTH:
            return self._grown(growth), True
        # One more pilot, placed so that it leaves the longest safe stride to the last round.
        return self._grown(min(max(2.0, growth / _MAX_GROWTH), _MAX_GROWTH)), False

    def within(self, allowance: float) -> Effort:
        """The effort that meets the precision, or else the most that fits the allowance."""
        growth = max(self._growth(self._convergence), 1.0)
        return self._grown(min(growth, 0.8 * allowance / self._base_work))

    def for_next_call(self) -> Effort:
        """Coarsens only half way, as a low error bar is often luck."""
        growth = self._growth(self._convergence)
        return self._grown(math.sqrt(growth) if growth < 1 else min(growth, _MAX_GROWTH))

    def same_again(self) -> Effort:
        return self.effort._replace(work=self.tally.work)

    @cached_property
    def work(self) -> float:
        """What a round that meets the precision should cost."""
        power, earlier = self._convergence, self._earlier
        if earlier is not None and not (earlier.tally.strained or self.tally.strained):
            # Where paths merge well, the error falls faster than the cautious power says.
            gain = earlier._walk_error / self._walk_error
            cost = self._walk_work / earlier._walk_work
            if cost > 1.5 and 1 < gain < math.inf:
                power = min(max(math.log(gain) / math.log(cost), 0.5), 2 * power - 0.5)
        return self._base_work * max(self._growth(power), 0.25)

    @cached_property
    def _replicates(self) -> int:
        freedom = _FREEDOM if self.tally.samples.shape[3] == 1 else _GRADIENT_FREEDOM
        pairs = math.ceil((1 + freedom / self.tally.sources) / 2)
        return min(2 * max(pairs, 1 if self._calibration < math.inf else 2), _FREEDOM)

    @cached_property
    def _calibration(self) -> float:
        """Infinite unless the sampler measures risk, and did so near the grain that is to come."""
        risks, far_too_fine = self.tally.risks, self._walk_error < 0.8 * self._precision
        if self.tally.strained or far_too_fine or not sum(risks) > 0:
            return math.inf
        return self.tally.error**2 * len(risks) ** 2 / sum(risks)

    @property
    def _walk_error(self) -> float:
        return self.tally.error * math.sqrt(self.effort.walks)

    @property
    def _walk_work(self) -> float:
        return self.tally.work / self.effort.walks

    @property
    def _base_work(self) -> float:
        return self._walk_work * self._replicates

    def _growth(self, power: float) -> float:
        """The growth that meets the precision, if the error falls as this power of the grain."""
        # Aim lower the noisier the error bar is.
        aim = self._precision / (1.1 + 1 / math.sqrt(self.tally.sources * self._replicates))
        excess = min(self._walk_error / math.sqrt(self._replicates) / aim, 1e50)
        headroom = max(self.tally.headroom, 1.0)
        if (growth := excess ** (1 / power)) > headroom:
            growth = headroom * (excess / headroom**power) ** 2
        # A few paths make a poor error bar, so each must be small beside the precision.
        one_path = math.sqrt(self.tally.unseen) * self.effort.walks / self._replicates
        growth = max(growth, min(self._margin * one_path / self._precision, 1e100))
        if growth <= 1 / 16:  # so far within the precision that a rough error bar will do
            return growth
        return max(growth, min(_LEAST_WORK / self._base_work, _MAX_GROWTH))

    def _grown(self, growth: float) -> Effort:
        tally, grain = self.tally, self.effort.grain
        finer = max(min(growth, max(tally.headroom, 1.0)), 0.25, grain / self._coarsest_grain)
        walks = math.ceil(self._replicates * max(1.0, growth / finer))
        replicates = min(walks + walks % 2, _MAX_REPLICATES)
        repeats = math.ceil(walks / replicates)
        work = self._walk_work * finer * replicates * repeats
        if tally.strained:  # it was room that set the grain, so room is what must grow
            return Effort(grain, replicates, repeats, self.effort.room * finer, work)
        room, calibration = _SPARE_ROOM * tally.room * finer, self._calibration
        return Effort(grain / finer, replicates, repeats, room, work, calibration)
