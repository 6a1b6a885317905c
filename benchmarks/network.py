"""The paper's network as an ``EstimatorQNN`` on our estimator and gradient."""

from qiskit_machine_learning.neural_networks import EstimatorQNN

from qiskit_spps import SPPSEstimatorGradient

from .measure import estimator
from .workloads import Edges, magnetisation, qnn


def network(n: int, entangler: Edges, forward: float, backward: float, **options) -> EstimatorQNN:
    circuit, ours = qnn(n, entangler), estimator(**options)
    return EstimatorQNN(
        circuit=circuit,
        estimator=ours,
        gradient=SPPSEstimatorGradient(ours, backward),
        observables=magnetisation(n),
        input_params=circuit.parameters[:n],
        weight_params=circuit.parameters[n:],
        default_precision=forward,
    )
