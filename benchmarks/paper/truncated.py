"""A compact truncating simulator, for the two rules that no peer offers with gradients.

Neither rule looks at the angles, so the graph of kept paths is built once. It takes up to 20 qubits
and the gates of the Ising workload.
"""

import numpy as np

from ..peers import gates_of
from ..workloads import Workload

_X, _Z, _COUNT = 0, 20, 40
"""A term is an integer. These are the shifts of its X bits, its Z bits and its branchings."""
_MASK = 2**20 - 1
_ONE, _COS, _SIN = range(3)


def _bits(terms: np.ndarray, qubit: int) -> tuple[np.ndarray, np.ndarray]:
    return (terms >> _X + qubit) & 1, (terms >> _Z + qubit) & 1


def _edges(terms: np.ndarray, name: str, qubits: list[int], counting: bool) -> list[np.ndarray]:
    """Where each term goes under the gate's adjoint: source, new term, sign, kind of factor."""
    (x, z), sources, qubit = _bits(terms, qubits[0]), np.arange(len(terms)), qubits[0]
    if name == "h":
        return [sources, terms ^ (x ^ z) * (1 << qubit | 1 << _Z + qubit), 1 - 2 * x * z, 0 * x]
    if name == "cx":
        target_x, target_z = _bits(terms, qubits[1])
        signs = 1 - 2 * x * target_z * (target_x ^ z ^ 1)
        return [sources, terms ^ x << qubits[1] ^ target_z << _Z + qubit, signs, 0 * x]
    # RZ sends X to −Y and Y to X; RY sends X to Z and Z to −X.
    branches, flip = (x, 1 << _Z + qubit) if name == "rz" else (x ^ z, 1 << qubit | 1 << _Z + qubit)
    signs = 2 * z - 1 if name == "rz" else 1 - 2 * z
    counted, split = terms + (branches * counting << _COUNT), branches == 1
    stay = sources, counted, np.ones_like(x), _COS * branches
    leave = sources[split], counted[split] ^ flip, signs[split], _SIN * branches[split]
    return [np.concatenate(pair) for pair in zip(stay, leave, strict=True)]


class Truncated:
    """Keeps the paths whose Pauli weight, or whose number of branchings, stays within a bound."""

    def __init__(self, workload: Workload, weight: int = 20, frequency: int | None = None) -> None:
        paulis, powers = workload.observable.paulis, 1 << np.arange(workload.circuit.num_qubits)
        terms, self._layers = paulis.x @ powers << _X | paulis.z @ powers << _Z, []
        for operation, qubits, column in reversed(list(gates_of(workload.circuit))):
            sources, targets, signs, kinds = _edges(terms, operation.name, qubits, bool(frequency))
            kept = np.bitwise_count((targets | targets >> _Z) & _MASK) <= weight
            kept &= targets >> _COUNT <= (frequency or 0)
            size, (terms, places) = len(terms), np.unique(targets[kept], return_inverse=True)
            self._layers.append((column, size, sources[kept], places, signs[kept], kinds[kept]))
        self._start = workload.observable.coeffs.real[self._prune(terms & _MASK == 0)]

    def _prune(self, useful: np.ndarray) -> np.ndarray:
        """Drop the terms that never reach a diagonal one, and say which of the first are left."""
        for index, (column, size, *edges) in reversed(list(enumerate(self._layers))):
            sources, places, signs, kinds = (array[useful[edges[1]]] for array in edges)
            places, count = (np.cumsum(useful) - 1)[places], useful.sum()
            useful = np.bincount(sources, minlength=size) > 0
            self._layers[index] = (
                column,
                count,
                (np.cumsum(useful) - 1)[sources],
                places,
                signs,
                kinds,
            )
        return useful

    def gradient(self, point: np.ndarray) -> np.ndarray:
        states, gradient = [self._start], np.zeros(len(point))
        angles = [0.0 if layer[0] is None else point[layer[0]] for layer in self._layers]
        for angle, (_, count, sources, places, signs, kinds) in zip(
            angles, self._layers, strict=True
        ):
            factors = signs * np.array([1, np.cos(angle), np.sin(angle)])[kinds]
            states.append(np.bincount(places, factors * states[-1][sources], count))
        adjoint = np.ones(len(states.pop()))
        for angle, (column, _, sources, places, signs, kinds) in zip(
            angles[::-1], self._layers[::-1], strict=True
        ):
            state, pulled, cos, sin = (
                states.pop(),
                signs * adjoint[places],
                np.cos(angle),
                np.sin(angle),
            )
            if column is not None:
                gradient[column] += (np.array([0, -sin, cos])[kinds] * state[sources]) @ pulled
            adjoint = np.bincount(sources, np.array([1, cos, sin])[kinds] * pulled, len(state))
        return gradient
