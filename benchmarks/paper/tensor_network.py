"""VQE by gradients through quimb's matrix-product state at a fixed bond dimension, by PyTorch."""

import autoray
import numpy as np
import quimb.tensor as qtn
import torch

from ..families import exact_gradient
from ..measure import Gradient, descend
from ..peers import gates_of
from ..report import Report
from ..workloads import Workload, ising
from .common import SIZES, wide_energy_error

_X = torch.tensor([[0, 1], [1, 0]], dtype=torch.complex128)
_Z = torch.tensor([[1, 0], [0, -1]], dtype=torch.complex128)
_ONE = torch.eye(2, dtype=torch.complex128)
_AXES = {"ry": 1j * _X @ _Z, "rz": _Z}
_FIXED = {"h": (_X + _Z) / 2**0.5, "cx": torch.block_diag(_ONE, _X)}


def _svd(matrix: torch.Tensor, **_) -> tuple[torch.Tensor, ...]:
    """With the phases fixed. Left free, they gather rounding errors until PyTorch gives up."""
    left, values, right = torch.linalg.svd(matrix, full_matrices=False)
    phases = torch.sgn(left.gather(0, left.abs().argmax(0, keepdim=True)))
    return left / phases, values, phases.T * right


autoray.register_function("torch", "linalg.svd", _svd)


def _chain_energy(sites: list[torch.Tensor]) -> torch.Tensor:
    """Of the Ising chain at g = 1, in one sweep. Each site is indexed left, physical, right."""
    operator = torch.zeros((3, 3, 2, 2), dtype=torch.complex128)
    operator[0, 0] = operator[2, 2] = _ONE
    operator[0, 1], operator[1, 2], operator[0, 2] = -_Z, _Z, -_X
    left = torch.eye(3, dtype=torch.complex128)[0, :, None, None]
    for site in sites:
        left = torch.einsum("mab,apc,mnpq,bqd->ncd", left, site.conj(), operator, site)
    return (left[2] / left[0]).real.sum()


def bond_limited_gradient(workload: Workload, bond: int) -> Gradient:
    n, gates = workload.circuit.num_qubits, list(gates_of(workload.circuit))

    def evaluate(point: np.ndarray) -> np.ndarray:
        angles = torch.tensor(point, requires_grad=True)
        cos, sin = (f(angles / 2)[:, None, None] for f in (torch.cos, torch.sin))
        turns = {name: (cos * _ONE - 1j * sin * axis).unbind() for name, axis in _AXES.items()}
        state, waiting, info = qtn.MPS_computational_state("0" * n, dtype=complex), [_ONE] * n, {}
        state.apply_to_arrays(torch.tensor)
        # One-qubit gates wait, and join the next CX. The circuit ends with a CX on each qubit.
        for operation, qubits, column in gates:
            matrix = _FIXED[operation.name] if column is None else turns[operation.name][column]
            if len(qubits) == 1:
                waiting[qubits[0]] = matrix @ waiting[qubits[0]]
                continue
            matrix = matrix @ torch.kron(*(waiting[qubit] for qubit in qubits))
            waiting[qubits[0]] = waiting[qubits[1]] = _ONE
            state.gate_with_auto_swap_(matrix, qubits, info=info, max_bond=bond, cutoff=0.0)
        state.permute_arrays("lpr")
        first, *middle, last = state.arrays
        _chain_energy([first[None], *middle, last[..., None]]).backward()
        return angles.grad.numpy()

    return evaluate


def run(report: Report) -> None:
    """Errors only. The time here is PyTorch's overhead, and says nothing of tensor networks."""
    small = ising(4, layers=2)
    np.testing.assert_allclose(
        bond_limited_gradient(small, 4)(small.point), exact_gradient(small), atol=1e-7
    )
    row = {"Qubits": "Final ε₀ at bond 2"}
    for n in SIZES:
        workload = ising(n, layers=6)
        point = descend(bond_limited_gradient(workload, 2), workload.point)[-1]
        row[str(n)] = wide_energy_error(workload, point)
    report.table("paper-tensor-network", [row])
