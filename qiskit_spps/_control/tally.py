"""What a round of sampling is told to do, and what it finds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._kernels.jit import Array
from .tasks import Steps


class Effort(NamedTuple):
    """The size of a round."""

    grain: float
    """The weight below which paths are left to chance. Work goes roughly as its inverse."""
    replicates: int
    """Independent estimates. The count is even, so that they fall into two halves."""
    repeats: int
    """Walks averaged into each replicate."""
    room: float
    """The steps that one walk may take."""
    work: float
    """A forecast."""

    @property
    def walks(self) -> int:
        return self.replicates * self.repeats


class Estimate(NamedTuple):
    """Values or gradients, one for each lane: a row of a batch that shares its sampling."""

    means: Array
    """Indexed by lane, then by output."""
    errors: Array
    """Per lane, the root-mean-square standard error of the outputs."""
    work: float
    converged: bool = True


@dataclass(frozen=True)
class Tally:
    """The outcome of a round."""

    samples: Array
    """Indexed by block of terms, replicate, lane and output. Blocks are independent, and add."""
    unseen: float
    """The variance to allow for paths too rare to have shown up. Zero only if nothing was drawn."""
    work: float
    room: float = 0.0
    """The room that the walks needed."""
    headroom: float = math.inf
    """By what factor a walk can grow before it meets the memory limit."""
    strained: bool = False
    """Whether any walk ran short of room, and coarsened its grain."""

    @cached_property
    def _variances(self) -> Array:
        """Of each block's mean."""
        with np.errstate(all="ignore"):
            return self.samples.var(axis=1, ddof=1) / self.samples.shape[1]

    @cached_property
    def errors(self) -> Array:
        if self.unseen == 0:
            return np.zeros(self.samples.shape[2])
        variances = self._variances.sum(axis=0).mean(axis=1) + self.unseen
        return np.sqrt(np.where(np.isnan(variances), np.inf, variances))

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @property
    def sources(self) -> float:
        """About how many independent parts share the variance (Welch and Satterthwaite)."""
        variances = self._variances[:, 0]
        if not 0 < (largest := variances.max()) < math.inf:
            return 1.0
        shares = variances / largest
        parts = shares.sum() ** 2 / np.square(shares).sum()
        # One path feeds several components of a gradient, so they are not all independent.
        return max(1.0, parts / min(4, variances.shape[1]))

    def halves(self) -> list["Tally"]:
        """Two independent tallies, whose means average to this one's."""
        parts = np.split(self.samples, 2, axis=1)
        return [replace(self, samples=part, unseen=2 * self.unseen) for part in parts]

    def estimate(self, work: float, converged: bool = True) -> Estimate:
        with np.errstate(all="ignore"):
            means = self.samples.sum(axis=0).mean(axis=0)
        return Estimate(means, self.errors, work, converged)


class Sampler(Protocol):
    """A source of unbiased samples for one batch of rows."""

    convergence: float
    """The error falls at least as this power of the grain."""

    def first_effort(self) -> Effort:
        """A cheap round to start from."""

    def sample(self, effort: Effort, seed: int) -> Steps[Tally]:
        """Run a round."""
