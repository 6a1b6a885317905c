"""qiskit-machine-learning end to end, beside Qiskit's reference estimator."""

import numpy as np
import pytest
from qiskit import generate_preset_pass_manager
from qiskit.circuit.library import real_amplitudes, zz_feature_map
from qiskit.primitives import StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_machine_learning.algorithms import VQR, NeuralNetworkClassifier, NeuralNetworkRegressor
from qiskit_machine_learning.circuit.library import raw_feature_vector
from qiskit_machine_learning.neural_networks import EstimatorQNN
from qiskit_machine_learning.optimizers import L_BFGS_B

from benchmarks.families import exact_value
from benchmarks.workloads import Workload
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

from .support import assert_exact, random_observable, value

FEATURES, ANSATZ = zz_feature_map(2, reps=1), real_amplitudes(2, reps=1)
CIRCUIT = FEATURES.compose(ANSATZ)
INPUTS = np.random.default_rng(0).uniform(0, 1, (6, 2))
TARGETS = np.sin(3 * INPUTS[:, 0]) - 0.6
WEIGHTS = np.array([0.3, -0.4, 0.8, 0.1])


class Noiseless(StatevectorEstimator):
    """The reference estimator adds noise at any precision, which the networks always pass."""

    def run(self, pubs, *, precision=None):
        return super().run(pubs, precision=0)


def networks(circuit=CIRCUIT, **options):
    options |= {"input_params": FEATURES.parameters, "weight_params": ANSATZ.parameters}
    estimator = SPPSEstimator(seed=1)
    gradient = SPPSEstimatorGradient(estimator)
    return (
        EstimatorQNN(circuit=circuit, estimator=estimator, gradient=gradient, **options),
        EstimatorQNN(circuit=circuit, estimator=Noiseless(), **options),
    )


def assert_alike(ours, theirs):
    np.testing.assert_allclose(ours.forward(INPUTS, WEIGHTS), theirs.forward(INPUTS, WEIGHTS))
    pairs = zip(ours.backward(INPUTS, WEIGHTS), theirs.backward(INPUTS, WEIGHTS), strict=True)
    for result, expected in pairs:
        assert (result is None) == (expected is None)
        if expected is not None:
            np.testing.assert_allclose(result, expected, atol=1e-10)


@pytest.mark.parametrize("input_gradients", [False, True])
def test_forward_and_backward(input_gradients):
    observables = [SparsePauliOp("ZZ"), SparsePauliOp(["XI", "IY"], [0.5, 2])]
    assert_alike(*networks(observables=observables, input_gradients=input_gradients))


def test_pass_manager_with_a_laid_out_observable():
    backend = GenericBackendV2(4, seed=1)
    manager = generate_preset_pass_manager(2, backend, initial_layout=[3, 1], seed_transpiler=1)
    observable = SparsePauliOp("ZX")
    ours, _ = networks(pass_manager=manager, observables=observable.apply_layout([3, 1], 4))
    assert_alike(ours, networks(observables=observable)[1])


@pytest.mark.parametrize(
    ("kind", "targets"),
    [(NeuralNetworkRegressor, TARGETS), (NeuralNetworkClassifier, np.sign(TARGETS))],
)
def test_models_train_save_and_reload(kind, targets, tmp_path):
    ours, theirs = (
        kind(network, optimizer=L_BFGS_B(maxiter=4), initial_point=WEIGHTS).fit(INPUTS, targets)
        for network in networks()
    )
    np.testing.assert_allclose(ours.weights, theirs.weights, atol=1e-6)
    ours.to_dill(str(tmp_path / "model"))
    loaded = kind.from_dill(str(tmp_path / "model"))
    np.testing.assert_array_equal(loaded.predict(INPUTS), ours.predict(INPUTS))
    assert loaded.neural_network.gradient._estimator is loaded.neural_network.estimator


@pytest.mark.parametrize("transpile", [False, True])
def test_vqr(transpile):
    def fit(estimator, **options):
        options |= {"optimizer": L_BFGS_B(maxiter=4), "initial_point": WEIGHTS}
        model = VQR(feature_map=FEATURES, ansatz=ANSATZ, estimator=estimator, **options)
        if isinstance(estimator, SPPSEstimator):
            model.neural_network.gradient = SPPSEstimatorGradient(estimator)
        return model.fit(INPUTS, TARGETS).weights

    manager = generate_preset_pass_manager(1, GenericBackendV2(2, seed=1), seed_transpiler=1)
    ours = fit(SPPSEstimator(), pass_manager=manager if transpile else None)
    np.testing.assert_allclose(ours, fit(Noiseless()), atol=1e-6)


@pytest.mark.parametrize(("size", "bound"), [(2, 0), (8, 0), (8, 3)])
def test_raw_feature_vector(size, bound):
    circuit = raw_feature_vector(size)
    circuit = circuit.assign_parameters(dict.fromkeys(circuit.parameters[:bound], -0.4))
    circuit.compose(real_amplitudes(circuit.num_qubits, reps=1), inplace=True)
    point = np.random.default_rng(size).normal(size=circuit.num_parameters)
    assert_exact(Workload(circuit, random_observable(circuit.num_qubits), point))


def test_raw_features_that_are_zero():
    circuit = raw_feature_vector(4).compose(ANSATZ)
    workload = Workload(circuit, random_observable(2), np.array([0, 0, 0, -2, *WEIGHTS]))
    assert value(workload).data.evs == pytest.approx(exact_value(workload))
    with pytest.raises(ValueError, match=r"raw_feature_vector.*no finite real derivative"):
        SPPSEstimatorGradient().run(*zip(workload))
    with pytest.raises(ValueError, match=r"raw_feature_vector.*not a finite real number"):
        value(workload._replace(point=np.zeros(8)))
    groups = {"input_params": circuit.parameters[:4], "weight_params": ANSATZ.parameters}
    ours = EstimatorQNN(circuit=circuit, gradient=SPPSEstimatorGradient(), **groups)
    theirs = EstimatorQNN(circuit=circuit, estimator=Noiseless(), **groups)
    steps = [WEIGHTS + step * axis for axis in np.eye(4) for step in (1e-6, -1e-6)]
    values = np.array([theirs.forward(np.eye(4), weights)[:, 0] for weights in steps])
    slopes = ours.backward(np.eye(4), WEIGHTS)[1][:, 0]
    np.testing.assert_allclose(slopes.T, (values[::2] - values[1::2]) / 2e-6, atol=1e-7)


def test_torch_connector():
    torch = pytest.importorskip("torch")
    from qiskit_machine_learning.connectors import TorchConnector  # noqa: PLC0415

    def slopes(network):
        module, inputs = TorchConnector(network, WEIGHTS), torch.tensor(INPUTS, dtype=torch.float32)
        module(inputs.requires_grad_()).square().sum().backward()
        return [*module.weight.grad, *inputs.grad.ravel()]

    np.testing.assert_allclose(*map(slopes, networks(input_gradients=True)), atol=1e-5)
