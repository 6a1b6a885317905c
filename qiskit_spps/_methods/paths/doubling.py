"""The paper's budget rule: each term doubles its paths until two replicates, A and B, agree."""

import math
from typing import NamedTuple

import numpy as np

from ..._algebra.jit import Array
from ..._execution.tasks import Computation, split_evenly
from ..._model.requests import Estimate
from ..._model.settings import PathOptions
from ..._precision.budget import Goal
from .allocation import PathSampler, Row, sample_paths
from .branching import COUNTS
from .expansion import Paulis

_PARTS = 4
"""A and B are each drawn in this many parts, since two numbers make a poor error bar."""
_LEAST_COEFFICIENT = 1e-12


class _Rule(NamedTuple):
    thresholds: Array
    """Per term, the largest ‖A − B‖/2 that passes."""
    initial_samples: int
    max_samples: float
    reuse_pilot: bool


class _TermSamples(NamedTuple):
    samples: Array
    counts: Array
    paths: int
    """All that were drawn, pilots included."""
    passed: bool


def double_until_agreed(
    sampler: PathSampler,
    options: PathOptions,
    goal: Goal,
    scale: float,
    rng: np.random.Generator,
) -> Computation[Estimate]:
    """The estimate under one of the paper's rules. `scale` is the unit of the coefficients."""
    weights = np.maximum(np.abs(sampler.paulis.data.coefficients), _LEAST_COEFFICIENT)
    outputs = 1 if sampler.row.jacobian is None else sampler.row.jacobian.size
    if options.stopping == "rss":
        thresholds = np.full(len(weights), 1 / scale / math.sqrt(len(weights) or 1))
    else:
        thresholds = weights
    # The root-mean-square error per output, if every term only just passed at a tolerance of 1.
    unit_error = float(np.linalg.norm(thresholds)) / math.sqrt(outputs) or 1.0
    tolerance = options.tolerance or goal.precision / unit_error
    affordable = goal.max_work / (4 * sampler.path_work * (len(weights) or 1))
    most = min(options.max_samples, affordable)
    rule = _Rule(tolerance * thresholds, options.initial_samples, most, options.reuse_pilot)
    outcomes = yield [
        sampler.task(_double, 16 * rule.initial_samples * (last - first), first, last, rule, seed)
        for first, last in split_evenly(len(weights), min(len(weights) / 8, 32))
        for seed in [int(rng.integers(2**63))]
    ]
    sampler.counts = np.concatenate([outcome.counts for outcome in outcomes])
    drawn = sampler.round_of(np.array([outcome.samples for outcome in outcomes]))
    passed = all(outcome.passed for outcome in outcomes)
    work = sum(outcome.paths for outcome in outcomes) * sampler.path_work
    return drawn.estimate(work, passed and drawn.error <= 2 * tolerance * unit_error)


def _double(
    paulis: Paulis, row: Row, first: int, last: int, rule: _Rule, seed: int, stop: Array
) -> _TermSamples:
    rng, counts = np.random.default_rng(seed), np.zeros(last - first, COUNTS)
    total = np.zeros((2 * _PARTS, 1, 1 if row.jacobian is None else row.jacobian.size))
    paths, all_passed = 0, True

    def draw(term: int, samples: int) -> Array:
        nonlocal paths
        paths += 2 * samples
        terms, sizes = slice(term, term + 1), np.array([samples // _PARTS])
        seed, seen = int(rng.integers(2**63)), counts[term - first :]
        return sample_paths(paulis, row, terms, sizes, 2 * _PARTS, seed, seen, stop)[:, None]

    for term in range(first, last):
        samples = _PARTS * math.ceil(rule.initial_samples / _PARTS)
        parts = draw(term, samples)
        while not (passed := _proxy(parts) <= rule.thresholds[term]):
            if 2 * samples > rule.max_samples or stop[0]:
                break
            parts, samples = (parts + draw(term, samples)) / 2, 2 * samples
        if not rule.reuse_pilot:
            counts[term - first] = 0
            parts = draw(term, samples)
        total += parts
        all_passed &= passed
    return _TermSamples(total, counts, paths, bool(all_passed))


def _proxy(parts: Array) -> float:
    """The paper's ‖A − B‖/2."""
    return float(np.linalg.norm((parts[:_PARTS] - parts[_PARTS:]).sum(axis=0))) / _PARTS / 2
