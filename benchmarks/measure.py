"""Timing and training, done the same way for every contender."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import GradientDescent

from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

from .workloads import RATE, STEPS, Workload, ising

Gradient = Callable[[np.ndarray], np.ndarray]


def timed(function: Callable, *arguments, **options) -> tuple:
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def race(*contenders: Callable, rounds: int = 9, warm_up: int = 2) -> np.ndarray:
    """Each one's median time. They take turns, so that the machine's moods hit them alike."""
    times = [[timed(call)[0] for call in contenders] for _ in range(warm_up + rounds)]
    return np.median(times[warm_up:], axis=0)


def estimator(**options) -> SPPSEstimator:
    """Guided, seeded and on one thread, unless the options say otherwise."""
    defaults = {"method": "guided", "seed": 1, "num_threads": 1, "progress": False}
    return SPPSEstimator(**defaults | options)


def our_gradient(workload: Workload, precision: float | None = None, **options) -> Gradient:
    gradient = SPPSEstimatorGradient(estimator(**options), precision)
    circuits, observables = [workload.circuit], [workload.observable]
    return lambda point=workload.point: (
        gradient.run(circuits, observables, [point]).result().gradients[0]
    )


def descend(gradient: Gradient, start: np.ndarray, rate=RATE, steps=STEPS) -> np.ndarray:
    """Every point of a gradient descent, the start included."""
    points = [start]
    for _ in range(steps):
        points.append(points[-1] - rate * gradient(points[-1]))
    return np.array(points)


def train_by_vqe(workload: Workload, precision: float | None = None, **options) -> np.ndarray:
    """The final point of qiskit-algorithms' VQE, from a new estimator."""
    ours = estimator(**options)
    vqe = VQE(
        ours,
        workload.circuit,
        GradientDescent(maxiter=STEPS, learning_rate=RATE),
        gradient=SPPSEstimatorGradient(ours, precision),
        initial_point=workload.point,
    )
    return vqe.compute_minimum_eigenvalue(workload.observable).optimal_point


def ising_reference(num_qubits: int, moment: str) -> tuple[Workload, float, np.ndarray]:
    """The workload at the "start" or "end" of training, with its exact energy and gradient."""
    table = json.loads((Path(__file__).parent / "ising_reference.json").read_text())
    entry = table[str(num_qubits)][moment]
    workload = ising(num_qubits)._replace(point=np.array(entry["parameters"]))
    return workload, entry["energy"], np.array(entry["gradient"])


def peak_memory(statements: str) -> str:
    """The peak resident memory of a new process that runs the statements. Linux only."""
    script = (
        f"from benchmarks.measure import *\n{statements}\n"
        "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    )
    return f"{int(subprocess.check_output([sys.executable, '-c', script])) / 1024:.0f} MiB"


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def with_time(result: str, seconds: float) -> str:
    """A table's cell: the result, and its time to two digits."""
    return f"{result} in {duration(float(f'{seconds:.2g}'))}"
