"""Whether tencirpauli's independent paths also diverge at 60 qubits and eight layers."""

import numpy as np

from ..peers import aer_energy_error, tencirpauli_gradient
from ..report import Report, Row
from ..workloads import RATE, STEPS, Workload, ising

LAYERS, SEEDS, BOND = 8, 3, 64
BEFORE = 20


def _descend(workload: Workload, seed: int) -> np.ndarray:
    """Every point, up to the first step that moves an angle by more than π."""
    gradient = tencirpauli_gradient(workload, 0.25 / LAYERS, seed * STEPS)
    points, move = [workload.point], np.zeros(1)
    while len(points) <= STEPS and np.abs(move).max() <= np.pi:
        move = RATE * gradient(points[-1])
        points.append(points[-1] - move)
    return np.array(points)


def _row(seed: int) -> Row:
    workload = ising(60, LAYERS, seed=seed)
    points = _descend(workload, seed)
    moves = np.abs(np.diff(points, axis=0)).max(axis=1)
    before, after = (aer_energy_error(workload, points[step], BOND) for step in (-1 - BEFORE, -1))
    return {
        "Seed": seed,
        "Last step": len(moves),
        "Its largest move of an angle": f"{moves[-1]:.2g}",
        "The same in a median step": f"{np.median(moves):.2g}",
        f"ε₀ {BEFORE} steps earlier": f"{before:.3f}",
        "Final ε₀": f"{after:.2g}",
    }


def run(report: Report) -> None:
    report.table("paper-divergence", map(_row, range(SEEDS)))
