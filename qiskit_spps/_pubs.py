"""From an Estimator pub to requests, and from their answers to its result."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import DataBin, ObservablesArray, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ._lowering.cache import Lowering
from ._lowering.values import coerce_values
from ._model.requests import Answer, Request
from ._model.settings import check_precision


class Pub:
    """A snapshot of a pub, as one request for each observable.

    Qiskit's own coercion is passed over: it is slow, drops small coefficients and refuses zero.
    """

    def __init__(self, pub: Any, precision: float, lowering: Lowering) -> None:
        circuit, observables, values, own_precision = _unpack(pub)
        if own_precision is not None:
            precision = check_precision("A pub's precision", own_precision)
        program = lowering.program(circuit)
        self._metadata = {
            "target_precision": precision,
            "circuit_metadata": copy.copy(circuit.metadata),
        }
        operators = ObservablesArray(
            observables, num_qubits=circuit.num_qubits, validate=False
        ).sparse_observables_array()
        problems = [lowering.problem(program, operator) for operator in operators.flat]
        values = coerce_values(values, program.parameters)
        rows = np.arange(math.prod(values.shape[:-1])).reshape(values.shape[:-1])
        angles = program.angle_map.angles(values.reshape(rows.size, values.shape[-1]))
        try:
            which, rows = np.broadcast_arrays(
                np.arange(len(problems)).reshape(operators.shape), rows
            )
        except ValueError:
            raise ValueError(
                f"The observables' shape {operators.shape} and the parameter values' shape "
                f"{rows.shape} do not broadcast. For every pairing, give the observables a last "
                "axis of length 1."
            ) from None
        self._shape = rows.shape
        self._order = np.argsort(which, axis=None, kind="stable")
        """The flat position in the result of each row of the requests."""
        shares = rows.ravel()[self._order].reshape(len(problems), rows.size // (len(problems) or 1))
        self.requests = [
            Request(
                problem, angles if len(share) == len(angles) else angles[share], None, precision
            )
            for problem, share in zip(problems, shares, strict=True)
        ]

    def result(self, answers: Sequence[Answer]) -> PubResult:
        evs, stds = np.empty(len(self._order)), np.empty(len(self._order))
        if answers:
            evs[self._order] = np.concatenate([answer.means[:, 0] for answer in answers])
            stds[self._order] = np.concatenate([answer.errors for answer in answers])
        data = DataBin(
            evs=evs.reshape(self._shape), stds=stds.reshape(self._shape), shape=self._shape
        )
        metadata = {
            **self._metadata,
            "method": "+".join(sorted({name for answer in answers for name in answer.methods})),
            "converged": all(answer.converged.all() for answer in answers),
            "work": float(sum(answer.work.sum() for answer in answers)),
        }
        return PubResult(data, metadata)


def _unpack(pub: Any) -> tuple[Any, ...]:
    """The circuit, observables, values and precision."""
    if isinstance(pub, EstimatorPub):
        return pub.circuit, pub.observables, pub.parameter_values, pub.precision
    if not isinstance(pub, Sequence) or not 2 <= len(pub) <= 4:
        raise ValueError(
            "A pub is a tuple (circuit, observables[, parameter values[, precision]]), and run "
            f"takes a list of them, as in run([(circuit, observable)]). Got a {type(pub).__name__}"
            + (f" of length {len(pub)}." if isinstance(pub, Sequence) else ".")
        )
    return *pub, *[None] * (4 - len(pub))
