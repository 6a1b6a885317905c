"""Do the error bars of both samplers match their true errors?"""

import warnings
from typing import NamedTuple

import numpy as np

from qiskit_spps import PrecisionWarning, SPPSEstimator, SPPSEstimatorGradient

from .families import FAMILIES, exact_gradient, exact_value
from .report import Report
from .workloads import Workload, twisting

SEEDS = 200
DEFAULT = 0.015625
# For the guided walk, then for independent paths, which need far more work.
PRECISIONS = {
    "Ising chain": (DEFAULT, 0.3),
    "2D lattice": (DEFAULT, 0.25),
    "Fine Trotter steps": (DEFAULT, 0.3),
    "Kicked Ising": (DEFAULT, 0.3),
    "QAOA": (DEFAULT, 0.25),
    "Coupled cluster": (DEFAULT, 0.5),
    "Generic angles": (DEFAULT, 0.05),
    "Near inverse": (DEFAULT, 0.15),
    "Rare branches": (DEFAULT, DEFAULT),
    "All-to-all twisting": (DEFAULT, 0.3),
    "Four-point twisting": (0.002, 0.05),
}
# Too wide for a statevector, but with closed forms.
TWISTING = {"All-to-all twisting": (40, 0.03, 2), "Four-point twisting": (30, 0.05, 4)}


class Score(NamedTuple):
    converged: float
    """The share of runs. The other figures are over those runs, or over all if there are none."""
    error: float
    """The true root-mean-square error."""
    reported: float
    """The median error bar."""
    covered: float
    """The share of runs within three error bars of the truth."""


def _score(runs: list[tuple[float, float, bool]]) -> Score:
    errors, bars, converged = map(np.array, zip(*runs, strict=True))
    if converged.any():
        errors, bars = errors[converged], bars[converged]
    covered = np.mean(errors <= 3 * bars + 1e-8)
    return Score(converged.mean(), np.sqrt(np.mean(errors**2)), np.median(bars), covered)


def solved(family: str) -> tuple[Workload, float, np.ndarray]:
    """A family's workload, with its exact value and gradient."""
    if family in TWISTING:
        return twisting(*TWISTING[family])
    workload = FAMILIES[family]()
    return workload, exact_value(workload), exact_gradient(workload)


def calibrate(case: tuple, method: str, precision: float, seeds: int) -> list[Score]:
    """The scores of values and gradients. Odd seeds are scored on a second call, which is warm."""
    workload, value, gradient = case
    values, gradients = [], []
    for seed in range(seeds):
        estimator = SPPSEstimator(
            method=method, seed=seed, default_precision=precision, max_work=2e7, progress=False
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PrecisionWarning)
            for _ in range(1 + seed % 2):
                pub = estimator.run([workload]).result()[0]
                result = SPPSEstimatorGradient(estimator).run(*zip(workload)).result()
        values.append((abs(pub.data.evs - value), pub.data.stds, pub.metadata["converged"]))
        error, metadata = (
            np.sqrt(np.mean((result.gradients[0] - gradient) ** 2)),
            result.metadata[0],
        )
        gradients.append((error, metadata["rms_error"], metadata["converged"]))
    return [_score(values), _score(gradients)]


def run(report: Report) -> None:
    for column, method in enumerate(("guided", "paths")):
        rows = []
        for name, precisions in PRECISIONS.items():
            precision = precisions[column]
            scores = calibrate(solved(name), method, precision, SEEDS)
            rows.append(
                {
                    "Family": name,
                    "Precision": f"{precision:.3g}",
                    "Converged": " / ".join(f"{s.converged:.1%}" for s in scores),
                    "True error ÷ precision": " / ".join(
                        f"{s.error / precision:.2f}" for s in scores
                    ),
                    "Error bar ÷ true error": " / ".join(
                        f"{s.reported / s.error:.2f}" for s in scores
                    ),
                    "Values within 3 bars": f"{scores[0].covered:.1%}",
                }
            )
        report.table(f"calibration-{method}", rows)
