"""How hard a problem is, before a long run."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ._algebra.frame import split_angles
from ._entries import Group
from ._estimator import SPPSEstimator, engine_of
from ._execution.tasks import SECONDS_PER_WORK
from ._model.settings import check_precision


@dataclass(frozen=True)
class Difficulty:
    """What :func:`assess` finds. Printing it gives a short report.

    Attributes:
        rotations: The rotations left after lowering: those with a parameter, and the fixed ones
            that are not Clifford.
        active_rotations: Those that can reach the observable and are not Clifford at these values.
        log10_kappa: The decimal logarithm of :attr:`kappa`, which itself may overflow.
        method: The method that would be used.
        work: The projected work of one value or gradient, in the units of ``max_work``.
        feasible: Whether that is within the estimator's ``max_work``.
    """

    rotations: int
    active_rotations: int
    log10_kappa: float
    method: str
    work: float
    feasible: bool

    @property
    def kappa(self) -> float:
        """The paper's κ = Π(1 + |sin 2θ|) over the rotations. It bounds the paths' variance."""
        return 10.0**self.log10_kappa if self.log10_kappa < 308 else math.inf

    @property
    def seconds(self) -> float:
        """The projected time on one core. It is rough, and rougher the longer it is."""
        return self.work * SECONDS_PER_WORK

    def __str__(self) -> str:
        verdict = "within" if self.feasible else "past"
        cost = f"about {self.seconds:.2g} s on one core" if self.seconds < 1e9 else "out of reach"
        return (
            f"rotations: {self.rotations} after lowering, {self.active_rotations} active\n"
            f"kappa:     10^{self.log10_kappa:.1f}\n"
            f"method:    {self.method}\n"
            f"cost:      {cost} ({verdict} max_work)"
        )


def assess(
    circuit: QuantumCircuit,
    observable: Any,
    parameter_values: Any = None,
    *,
    precision: float | None = None,
    gradient: bool = False,
    estimator: SPPSEstimator | None = None,
) -> Difficulty:
    """Say how hard one value or gradient is, from a few pilot rounds of sampling.

    The pilots use a small share of ``max_work``, and nothing of the estimator's random state.

    Args:
        circuit: The circuit.
        observable: One observable, in any form that a pub accepts.
        parameter_values: One point. The cost can change a great deal from point to point.
        precision: By default the estimator's.
        gradient: Whether to assess the gradient, and not the value.
        estimator: Gives the method and the limits. By default a new :class:`SPPSEstimator`.

    Example:
        >>> from qiskit.circuit.library import efficient_su2
        >>> report = assess(efficient_su2(4, reps=1), "ZZZZ", [0.3] * 16)
        >>> report.rotations, report.method, report.feasible
        (16, 'statevector', True)
    """
    estimator = SPPSEstimator() if estimator is None else estimator
    engine = engine_of(estimator)
    if precision is None:
        precision = estimator.default_precision
    lowering = engine.lowering()
    program = lowering.program(circuit)
    problem = lowering.problem(program, observable)
    group = Group(
        program, problem, None if gradient else [], check_precision("precision", precision)
    )
    group.add(0, parameter_values)
    request = group.request()
    method, work = engine.project(request if request.outputs else request._replace(jacobian=None))
    residuals = split_angles(request.angles[0])[1]
    return Difficulty(
        rotations=len(residuals),
        active_rotations=int(np.count_nonzero(residuals[problem.cone.rotations])),
        log10_kappa=float(np.log10(1 + np.abs(np.sin(2 * residuals))).sum()),
        method=method,
        work=float(work),
        feasible=bool(work <= engine.settings.max_work),
    )
