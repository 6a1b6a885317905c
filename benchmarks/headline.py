"""Training and single gradients on the Ising chain, beside tencirpauli and monoprop."""

import itertools

import numpy as np

from .measure import (
    descend,
    duration,
    ising_reference,
    our_gradient,
    peak_memory,
    timed,
    train_by_vqe,
)
from .peers import Monoprop, aer_mps_value, tencirpauli_engine
from .report import Report
from .workloads import Workload, ground_energy, ising

PRECISION_15 = 0.04


def energy_error(workload: Workload, point: np.ndarray) -> float:
    """ε₀ = |E − E₀|/n, with E from Aer's exact matrix-product state."""
    n = workload.circuit.num_qubits
    return abs(aer_mps_value(workload._replace(point=point)) - ground_energy(n)) / n


def _training_rows(workload: Workload, ours: list, peer: str, theirs: list) -> list[dict]:
    our_time = np.median([seconds for seconds, _ in ours])
    rows = []
    for name, runs in (("qiskit-spps", ours), (peer, theirs)):
        seconds = np.median([seconds for seconds, _ in runs])
        errors = [energy_error(workload, point) for _, point in runs]
        rows.append(
            {
                "Qubits": workload.circuit.num_qubits,
                "Simulator": name,
                "Runs": len(runs),
                "Median time": duration(seconds),
                "Worst ε₀": f"{max(errors):.5f}",
                "Time ÷ ours": f"{seconds / our_time:.3g}",
            }
        )
    return rows


def _training() -> list[dict]:
    wide, narrow, seeds = ising(100), ising(15), itertools.count()
    train_by_vqe(narrow)  # compiles
    engine, monoprop = tencirpauli_engine(wide), Monoprop(narrow)

    def adaptive(point: np.ndarray) -> np.ndarray:
        budget = {"initial_samples_per_term": 32, "max_samples_per_term": 4096}
        return engine.value_and_grad_adaptive(
            point, gradient_tolerance=7.05, seed=next(seeds), **budget
        ).gradient

    ours = [timed(train_by_vqe, wide, seed=seed) for seed in range(3)]
    theirs = [timed(lambda: descend(adaptive, wide.point)[-1])]
    ours += [timed(train_by_vqe, wide, seed=seed) for seed in range(3, 7)]
    rows = _training_rows(wide, ours, "tencirpauli", theirs)
    ours, theirs = [], []
    for seed in range(9):
        gradient = our_gradient(narrow, PRECISION_15, seed=seed)
        ours.append(timed(lambda gradient=gradient: descend(gradient, narrow.point)[-1]))
        theirs.append(timed(lambda: descend(monoprop.gradient(1e-4, 16), narrow.point)[-1]))
    return rows + _training_rows(narrow, ours, "monoprop", theirs)


def _error_and_time(gradients: list, exact: np.ndarray) -> tuple[float, float]:
    """The root-mean-square L2 error, and the mean time."""
    seconds, results = zip(*map(timed, gradients), strict=True)
    return np.sqrt(np.mean(np.sum((np.array(results) - exact) ** 2, axis=1))), np.mean(seconds)


def _gradient_rows(moment: str) -> list[dict]:
    workload, _, exact = ising_reference(100, moment)
    peers = {}
    for smoothing in (0.01, 0.03, 0.05):
        sample = tencirpauli_engine(workload, smoothing).value_and_grad
        calls = [
            lambda seed=seed, sample=sample: (
                sample(workload.point, samples_per_term=300, seed=seed).gradient
            )
            for seed in range(4)
        ]
        peers[f"tencirpauli, smoothing {smoothing}"] = _error_and_time(calls, exact)
    peer = min(peers, key=lambda name: peers[name][0] ** 2 * peers[name][1])
    warm = our_gradient(workload, 0.003)
    for _ in range(3):
        warm()
    cold = [our_gradient(workload, 0.003, seed=seed) for seed in range(8)]
    results = {
        peer: peers[peer],
        "qiskit-spps, later call": _error_and_time([warm] * 20, exact),
        "qiskit-spps, first call": _error_and_time(cold, exact),
    }
    cost = {name: error**2 * seconds for name, (error, seconds) in results.items()}
    return [
        {
            "Point": moment,
            "Simulator": name,
            "Time": duration(seconds),
            "L2 error": f"{error:.3g}",
            "Peer's error² × time ÷ this": f"{float(f'{cost[peer] / cost[name]:.2g}'):,.0f}",
        }
        for name, (error, seconds) in results.items()
    ]


def run(report: Report) -> None:
    report.table("training", _training())
    report.table("gradient", _gradient_rows("start") + _gradient_rows("end"))
    statements = {
        "100-qubit training": "train_by_vqe(ising(100))",
        "1,000-qubit gradient at precision 0.003": "our_gradient(ising(1000), 0.003)()",
    }
    rows = [
        {"Process": name, "Peak memory": peak_memory(code)} for name, code in statements.items()
    ]
    report.table("memory", rows)
