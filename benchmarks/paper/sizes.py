"""VQE from 20 to 100 qubits, and the two sweeps at 60 qubits."""

import math

import matplotlib.pyplot as plt

from ..measure import Gradient, descend, duration, timed
from ..report import Report
from ..workloads import Workload, ising
from .common import SAMPLERS, SIZES, sampled_gradient, wide_energy_error

DEPTHS = (4, 8, 12)


def _train(workload: Workload, gradient: Gradient) -> tuple[float, float]:
    """The final ε₀, and the time."""
    seconds, points = timed(descend, gradient, workload.point)
    return wide_energy_error(workload, points[-1]), seconds


def _publish(report: Report, name: str, results: dict[int, dict], axes) -> None:
    """Results are by the swept quantity, then by simulator."""
    for simulator in next(iter(results.values())):
        errors, times = zip(*(entry[simulator] for entry in results.values()), strict=True)
        axes[0].semilogy(list(results), errors, "o-", label=simulator)
        axes[1].semilogy(list(results), times, "o-")
    axes[0].set(xlabel=name, ylabel="final ε₀")
    axes[1].set(xlabel=name, ylabel="seconds")
    axes[0].legend()
    rows = [
        {name.capitalize(): key} | {simulator: _cell(*run) for simulator, run in entry.items()}
        for key, entry in results.items()
    ]
    report.table(f"paper-{name}", rows)


def _cell(error: float, seconds: float) -> str:
    return "diverged" if math.isnan(error) else f"{error:.4f} in {duration(seconds)}"


def _both(n: int, layers: int) -> dict:
    workload = ising(n, layers)
    return {m: _train(workload, sampled_gradient(workload, m, layers=layers)) for m in SAMPLERS}


def run(report: Report) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
    _publish(report, "qubits", {n: _both(n, 6) for n in SIZES}, axes[0])
    depths = {depth: _both(60, depth) for depth in DEPTHS}
    _publish(report, "depth", depths, axes[1])
    report.figure("paper-sizes", figure)
    workload, runs = ising(60, 8), {0.5: depths[8]["paths"]}
    for scale in (0.25, 1.0):
        gradient = sampled_gradient(workload, "paths", layers=8, adaptive_smoothing=scale)
        runs[scale] = _train(workload, gradient)
    report.table("paper-smoothing", [{f"b_a = {b}": _cell(*runs[b]) for b in sorted(runs)}])
