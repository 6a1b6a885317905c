"""Observables as sums of Pauli strings with real coefficients."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from qiskit.quantum_info.operators.base_operator import BaseOperator

from .._algebra.jit import Array
from .._model.limits import MAX_PAULI_BITS, MAX_TERMS, check_limit
from .strings import Strings

_IS_PROJECTOR = 0b1100
"""The bits that mark a projector among the letters of a ``SparseObservable``."""


class Observable(NamedTuple):
    """A copy of the user's observable, with distinct strings and no projectors."""

    strings: Strings
    coefficients: Array


def coerce(observable: Any, num_qubits: int) -> SparsePauliOp | SparseObservable:
    """Any form that a pub accepts as one of two. Qiskit's coercion drops small coefficients."""
    if isinstance(observable, str):
        observable = SparseObservable.from_label(observable)
    elif isinstance(observable, Mapping):
        terms = [_labelled_term(*item) for item in observable.items()]
        observable = SparseObservable.from_list(terms, num_qubits=None if terms else num_qubits)
    elif isinstance(observable, Pauli):
        observable = SparsePauliOp(observable)
    elif isinstance(observable, BaseOperator) and hasattr(observable, "to_matrix"):
        if not isinstance(observable, SparsePauliOp):
            observable = SparsePauliOp.from_operator(observable.to_matrix(), atol=0, rtol=0)
    elif not isinstance(observable, SparseObservable):
        raise TypeError(
            f"An observable cannot be a {type(observable).__name__}. Use a SparsePauliOp, a "
            "SparseObservable, a Pauli, a label, or a mapping from labels to coefficients."
        )
    if observable.num_qubits != num_qubits:
        raise ValueError(
            f"The observable has {observable.num_qubits} qubits, but the circuit has {num_qubits}. "
            "For a transpiled circuit, pass observable.apply_layout(circuit.layout)."
        )
    if isinstance(observable, SparsePauliOp) and observable.coeffs.dtype == object:
        return _with_numeric_coefficients(observable)
    return observable


def digest(observable: SparsePauliOp | SparseObservable) -> bytes:
    """A fingerprint of the contents, which changes when the observable is edited in place."""
    if isinstance(observable, SparsePauliOp):
        paulis = observable.paulis
        parts = [np.packbits(paulis.x), np.packbits(paulis.z), paulis.phase]
    else:
        parts = [observable.bit_terms, observable.indices, observable.boundaries]
    state = hashlib.sha256(f"{type(observable)} {len(observable.coeffs)}".encode())
    for part in (observable.coeffs, *parts):
        state.update(np.asarray(part).tobytes())
    return state.digest()


def expand(observable: SparsePauliOp | SparseObservable) -> Observable:
    """Check the observable, and write it as a sum of distinct Pauli strings."""
    coefficients = np.asarray(observable.coeffs)
    if not np.isfinite(coefficients).all():
        raise ValueError("The observable has a NaN or infinite coefficient. Make them all finite.")
    _check_size(len(coefficients), observable.num_qubits)
    if isinstance(observable, SparsePauliOp):
        observable = SparseObservable.from_sparse_pauli_op(observable)
    seen = np.append(0, np.cumsum(np.asarray(observable.bit_terms) & _IS_PROJECTOR > 0))
    projectors = np.diff(seen[np.asarray(observable.boundaries)])
    _check_size(np.sum(2.0 ** np.minimum(projectors, 64)), observable.num_qubits)
    paulis = observable.as_paulis().simplify(tol=0)
    scale, coefficients = np.abs(coefficients).max(initial=0.0), np.asarray(paulis.coeffs)
    if (imaginary := np.abs(coefficients.imag) > 1e-12 * scale).any():
        raise ValueError(
            f"The observable is not Hermitian: it has the term {paulis[int(imaginary.argmax())]}. "
            "Estimate its Hermitian and anti-Hermitian parts separately."
        )
    parts = (paulis.boundaries, paulis.indices, paulis.bit_terms)
    strings = Strings(*(np.asarray(part).astype(np.int64) for part in parts))
    return Observable(strings, coefficients.real.copy())


def _check_size(terms: float, num_qubits: int) -> None:
    remedy = "A term with k projectors counts as 2^k. Split the observable, or shorten it."
    check_limit(terms, MAX_TERMS, "Pauli terms in the observable", remedy)
    check_limit(terms * num_qubits, MAX_PAULI_BITS, "qubits times terms", remedy)


def _labelled_term(basis: Any, coefficient: complex) -> tuple[str, complex]:
    if isinstance(basis, Pauli):
        return basis[:].to_label(), (-1j) ** basis.phase * coefficient
    return basis, coefficient


def _with_numeric_coefficients(observable: SparsePauliOp) -> SparsePauliOp:
    if observable.parameters:
        raise ValueError(
            f"The observable has the free parameters {list(map(str, observable.parameters))}. "
            "Bind them with assign_parameters."
        )
    return SparsePauliOp(observable.paulis, [complex(value) for value in observable.coeffs])
