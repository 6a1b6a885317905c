"""VQE on 15 qubits: trajectories at three learning rates, and five field strengths."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np

from ..measure import descend, timed, with_time
from ..report import Report, Row, attempt
from ..workloads import ising
from .common import energy_errors, gradient_by

SEEDS = 3
PAPER = {
    0.6: (0.004, 10.0),
    0.8: (0.011, 6.3),
    1.0: (0.007, 4.7),
    1.2: (0.004, 3.8),
    1.4: (0.004, 3.6),
}
"""The paper's ε₀ and seconds for SPPS, by field strength."""


def _cell(field: float, method: str) -> Row:
    times, errors = [], []
    for seed in range(SEEDS):
        workload = ising(15, field=field, seed=seed)
        seconds, points = timed(descend, gradient_by(workload, method, seed), workload.point)
        times.append(seconds)
        errors.append(energy_errors(workload, points[-1], field))
    summary = f"{np.mean(errors):.4f} ± {np.std(errors, ddof=1):.4f}"
    return {f"`{method}`": with_time(summary, np.mean(times))}


def by_field(method: str) -> Iterator[Row]:
    for field, (error, seconds) in PAPER.items():
        yield {"g": field, "Paper": f"{error} in {seconds} s"} | attempt(_cell, field, method)


def run(report: Report) -> None:
    report.table("paper-fields", by_field("auto"))
    workload = ising(15)
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), sharey=True, layout="constrained")
    for axis, rate in zip(axes, (0.01, 0.02, 0.05), strict=True):
        for method, style in (("paths", "C1"), ("auto", "C0"), ("statevector", "k--")):
            points = descend(gradient_by(workload, method), workload.point, rate)
            axis.semilogy(energy_errors(workload, points), style, label=method)
        axis.set(title=f"learning rate {rate}", xlabel="step")
    axes[0].set(ylabel="ε₀")
    axes[0].legend()
    report.figure("paper-trajectories", "Trajectories at three learning rates", figure)
