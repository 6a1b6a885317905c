"""What the paper's experiments share."""

import numpy as np

from qiskit_spps import PathOptions

from ..measure import Gradient, descend, duration, our_gradient, our_value, timed
from ..workloads import Workload, ground_energy

SIZES = (20, 40, 60, 80, 100)
DEPTHS = (4, 8, 12)


def method_options(method: str, seed: int, layers: int = 5, **changes) -> dict:
    """For "paths", the paper's settings, with its literal stopping rule at δ = 1/2."""
    if method != "paths":
        return {"method": method, "seed": seed}
    settings = {
        "smoothing": 0.25 / layers,
        "adaptive_smoothing": 0.5,
        "stopping": "normalized",
        "tolerance": 0.5,
        "max_samples": 4096,
        "reuse_pilot": True,
    }
    return {"method": method, "seed": seed, "path_options": PathOptions(**settings | changes)}


def gradient_by(workload: Workload, method: str, seed: int = 0, **settings) -> Gradient:
    return our_gradient(workload, **method_options(method, seed, **settings))


def energy_errors(workload: Workload, points: np.ndarray, field: float = 1.0) -> np.ndarray:
    """ε₀ at each point, exactly."""
    n, energies = workload.circuit.num_qubits, our_value(workload._replace(point=points), 0).numbers
    return np.abs(energies - ground_energy(n, field)) / n


def wide_energy_error(workload: Workload, point: np.ndarray) -> str:
    """ε₀ of a wide chain: exact if that is within reach, and otherwise with its error bar."""
    n, workload = workload.circuit.num_qubits, workload._replace(point=point)
    try:
        outcome = our_value(workload, 0, num_threads=None)
    except ValueError:
        outcome = our_value(workload, 5e-5 * n, method="guided", num_threads=None)
    error = f"{(outcome.numbers - ground_energy(n)) / n:.4f}"
    if outcome.bar == np.inf:
        return "out of reach"
    return f"{error} ± {outcome.bar / n:.0e}" if outcome.bar else error


def wide_run(workload: Workload, gradient: Gradient) -> str:
    """The final ε₀ of training, and its time."""
    seconds, points = timed(descend, gradient, workload.point)
    if np.abs(points[-1]).max() > np.pi:
        return "diverged"
    return f"{wide_energy_error(workload, points[-1])} in {duration(seconds)}"
