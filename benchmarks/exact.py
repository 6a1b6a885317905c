"""Exact gradients, beside qiskit-algorithms' reverse mode and PennyLane-Lightning."""

import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit_algorithms.gradients import ReverseEstimatorGradient

from .measure import duration, our_gradient, race, timed
from .peers import lightning_gradient
from .report import Report
from .workloads import Workload, chain, ising_hamiltonian


def _row(n: int) -> dict:
    circuit = efficient_su2(n, reps=3)
    point = np.random.default_rng(0).uniform(-np.pi, np.pi, circuit.num_parameters)
    workload = Workload(circuit, ising_hamiltonian(n, chain(n)), point)
    ours, lightning = our_gradient(workload, method="auto"), lightning_gradient(workload)
    our_time, lightning_time = race(ours, lambda: lightning(point), rounds=5)
    reverse_time, result = timed(lambda: ReverseEstimatorGradient().run(*zip(workload)).result())
    np.testing.assert_allclose(ours(), result.gradients[0], atol=1e-9)
    np.testing.assert_allclose(ours(), lightning(point), atol=1e-9)
    return {
        "Qubits": n,
        "qiskit-spps": duration(our_time),
        "Lightning": f"{duration(lightning_time)} ({lightning_time / our_time:.1f}×)",
        "ReverseEstimatorGradient": f"{duration(reverse_time)} ({reverse_time / our_time:.0f}×)",
    }


def run(report: Report) -> None:
    report.table("exact", [_row(12), _row(20)])
