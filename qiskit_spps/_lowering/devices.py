"""The noise that Aer derives from a backend's calibration, in closed form.

Aer's own derivation goes through circuits, and takes many seconds for a wide device.
"""

from functools import reduce
from typing import Any

import numpy as np
from qiskit.circuit import Gate, Measure
from qiskit.providers import BackendV2

from .._algebra.jit import Array
from . import transfer
from .channels import check_width


def device_state(backend: BackendV2) -> dict[str, Any]:
    """The backend's noise, in the form of `Noise.to_state`."""
    target, errors = backend.target, []
    times = [_coherence_times(qubit) for qubit in target.qubit_properties or []]
    for name, calibrations in target.items():
        operation = target.operation_from_name(name)
        for qubits, calibration in (calibrations or {}).items():
            if qubits is None or calibration is None or isinstance(operation, Measure):
                continue
            duration = (calibration.duration or 0.0) if times else 0.0
            infidelity = (calibration.error or 0.0) if isinstance(operation, Gate) else 0.0
            if duration or infidelity:
                check_width(len(qubits))
                own_times = [times[qubit] if times else (np.inf, np.inf) for qubit in qubits]
                channel = {"kind": "transfer", "matrix": _error(own_times, duration, infidelity)}
                errors.append({"instruction": name, "qubits": tuple(qubits), "channel": channel})
    t1, t2 = np.reshape(times, (-1, 2)).T
    relaxation = {"t1": t1, "t2": t2, "excited": np.zeros(len(times)), "dt": backend.dt}
    return {
        "basis_gates": sorted(backend.operation_names),
        "errors": errors,
        "relaxation": relaxation if times else None,
    }


def _coherence_times(qubit: Any) -> tuple[float, float]:
    """T1 and T2. Measured values can break the bound T2 ≤ 2 T1, and can be missing."""
    t1, t2 = (getattr(qubit, name, None) or np.inf for name in ("t1", "t2"))
    return t1, min(t2, 2 * t1)


def _error(times: list[tuple[float, float]], duration: float, infidelity: float) -> Array:
    """Relaxation, after as much depolarising as makes up the calibrated average infidelity."""
    matrix = reduce(np.kron, [transfer.relaxation(duration, *each) for each in reversed(times)])
    size = 2 ** len(times)
    relaxed_fidelity = (np.trace(matrix) / size + 1) / (size + 1)
    if infidelity > 1 - relaxed_fidelity:
        missing = min(infidelity, size / (size + 1)) - (1 - relaxed_fidelity)
        strength = size * missing / (size * relaxed_fidelity - 1)
        matrix[:, 1:] *= 1 - min(strength, size**2 / (size**2 - 1))
    return matrix
