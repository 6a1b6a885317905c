"""What a round of sampling is told to do, and what it finds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._algebra.jit import Array
from .._execution.tasks import Computation
from .._model.requests import Estimate


class Effort(NamedTuple):
    """The size of a round."""

    threshold: float
    """The weight below which paths are left to chance. Work goes roughly as its inverse."""
    replicates: int
    """Independent estimates. The count is even, so that they fall into two halves."""
    repeats: int
    """Walks averaged into each replicate."""
    capacity: float
    """The steps that one walk may take."""
    work: float
    """A forecast."""
    calibration: float = math.inf
    """The variance per unit of predicted_variance, as last measured."""

    @property
    def walks(self) -> int:
        return self.replicates * self.repeats


@dataclass(frozen=True)
class Round:
    """The outcome of a round."""

    samples: Array
    """Indexed by block of terms, replicate, lane and output. Blocks are independent, and add."""
    variance_floor: float
    """The variance to allow for paths too rare to have shown up. Zero only if nothing was drawn."""
    work: float
    capacity: float = 0.0
    """The capacity that the walks needed."""
    spare_capacity: float = math.inf
    """By what factor a walk can grow before it meets the memory limit."""
    saturated: bool = False
    """Whether any walk ran short of capacity, and coarsened its threshold."""
    predicted_variances: tuple[float, ...] = ()
    """Per replicate, a figure that rises and falls with its variance, if the sampler has one."""

    @cached_property
    def _variances(self) -> Array:
        """Of each block's mean."""
        count = self.samples.shape[1]
        deviations = self.samples - self._means[:, None]
        return np.einsum("brlo,brlo->blo", deviations, deviations) / (count * (count - 1))

    @cached_property
    def _means(self) -> Array:
        """Of each block."""
        return self.samples.sum(axis=1) / self.samples.shape[1]

    @cached_property
    def errors(self) -> Array:
        if self.variance_floor == 0:
            return np.zeros(self.samples.shape[2])
        variances = self._variances.sum(axis=(0, 2)) / self.samples.shape[3] + self.variance_floor
        return np.sqrt(np.fmin(variances, math.inf))  # an overflow leaves NaN

    @cached_property
    def error(self) -> float:
        return float(self.errors.max())

    @cached_property
    def sources(self) -> float:
        """About how many independent parts share the variance (Welch and Satterthwaite)."""
        variances, freedom = self._variances[:, 0].ravel(), self.samples.shape[1] - 1
        if not 1e-150 < (total := float(variances.sum())) < 1e150:
            return 1.0
        # The scatter of the variances themselves would make them look fewer.
        parts = (total**2 / float(variances @ variances) * (freedom + 2) - 2) / freedom
        # One path feeds several components of a gradient, so they are not all independent.
        return max(1.0, parts / min(4, self.samples.shape[3]))

    def halves(self, calibration: float) -> list[Estimate]:
        """Two independent estimates, whose means average to this one's."""
        middle = self.samples.shape[1] // 2
        parts = self.samples[:, :middle], self.samples[:, middle:]
        if middle > 1:
            return [Round(part, 2 * self.variance_floor, 0).estimate(0) for part in parts]
        # One replicate has no spread to measure, so its error is read from its predicted_variance.
        return [
            Estimate(
                part.sum(axis=(0, 1)),
                np.full(part.shape[2], (calibration * predicted_variance) ** 0.5),
                0,
            )
            for part, predicted_variance in zip(parts, self.predicted_variances, strict=True)
        ]

    def estimate(self, work: float, converged: bool = True) -> Estimate:
        return Estimate(self._means.sum(axis=0), self.errors, work, converged)


class Sampler(Protocol):
    """A source of unbiased samples for one batch of rows."""

    convergence: float
    """The error falls at least as this power of the threshold."""
    is_gradient: bool
    margin: float
    """How many times heavier an unseen path can be than the sampler expects."""

    @property
    def coarsest_threshold(self) -> float:
        """Past this, too few paths are left to judge the error by."""

    def first_effort(self) -> Effort:
        """A cheap round to start from."""

    def sample(self, effort: Effort, seed: int) -> Computation[Round]:
        """Run a round."""
