"""What the paper's experiments share."""

import warnings

import numpy as np

from qiskit_spps import PathOptions, PrecisionWarning

from ..measure import Gradient, estimator, our_gradient
from ..workloads import Workload, ground_energy

SAMPLERS = ["paths", "guided"]
SIZES = (20, 40, 60, 80, 100)


def sampler_options(method: str, seed: int, layers: int = 5, **changes) -> dict:
    """For "paths", the paper's settings, with its literal stopping rule at δ = 1/2."""
    if method != "paths":
        return {"method": method, "seed": seed}
    # Terms that reach the largest budget go on with what they have, as in the paper.
    warnings.simplefilter("ignore", PrecisionWarning)
    settings = {
        "smoothing": 0.25 / layers,
        "adaptive_smoothing": 0.5,
        "stopping": "normalized",
        "tolerance": 0.5,
        "max_samples": 4096,
        "reuse_pilot": True,
    }
    return {"method": method, "seed": seed, "path_options": PathOptions(**settings | changes)}


def sampled_gradient(workload: Workload, method: str, seed: int = 0, **settings) -> Gradient:
    return our_gradient(workload, **sampler_options(method, seed, **settings))


def energy_errors(workload: Workload, points: np.ndarray, field: float = 1.0) -> np.ndarray:
    """ε₀ at each point, exactly, for a chain that fits in a statevector."""
    n, exact = workload.circuit.num_qubits, estimator(method="statevector")
    energies = exact.run([workload._replace(point=points)]).result()[0].data.evs
    return np.abs(energies - ground_energy(n, field)) / n


def wide_energy_error(workload: Workload, point: np.ndarray) -> float:
    """ε₀ of a wide chain, by the guided walk, to a standard error of 5e-5; NaN if out of reach."""
    n = workload.circuit.num_qubits
    pub = (*workload._replace(point=point), 5e-5 * n)
    data = estimator(num_threads=None).run([pub]).result()[0].data
    return (data.evs - ground_energy(n)) / n if data.stds < np.inf else np.nan
