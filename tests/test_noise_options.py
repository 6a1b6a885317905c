"""Giving an estimator noise, reading it back, and doing without Aer."""

import pickle
import sys

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import noise

from qiskit_spps import SPPSEstimator

from .noisy import aer_value, fake_backend, for_backend, slow_value
from .support import generic


def damping(strength):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(strength), "ry")
    return model


def lowered(estimator, circuit):
    """The channels' numbers, as a call would lower them now."""
    return estimator._engine.lowering().program(circuit).operations.numbers.tolist()


def test_a_model_is_copied_in_and_out():
    model, workload = damping(0.2), generic(2)
    estimator, expected = SPPSEstimator(noise_model=model), aer_value(workload, model)
    for edited in (model, estimator.noise_model):
        edited.add_all_qubit_quantum_error(noise.depolarizing_error(0.5, 2), "cx")
    assert aer_value(workload, model) != pytest.approx(expected)
    assert aer_value(workload, estimator.noise_model) == pytest.approx(expected, abs=1e-10)


def test_an_assigned_model_applies_to_a_circuit_that_has_been_run():
    estimator, circuit = SPPSEstimator(), generic(2).circuit
    assert (estimator.noise_model, lowered(estimator, circuit)) == (None, [])
    for strength in (0.1, 0.2):
        estimator.noise_model = damping(strength)
        expected = lowered(SPPSEstimator(noise_model=damping(strength)), circuit)
        assert lowered(estimator, circuit) == expected != []
    estimator.max_memory = 2**25
    with pytest.raises(TypeError, match="noise_model must be"):
        estimator.noise_model = "depolarizing"
    assert lowered(estimator, circuit) == expected
    estimator.noise_model = None
    assert (estimator.noise_model, lowered(estimator, circuit)) == (None, [])


def test_from_backend():
    backend = fake_backend()
    workload = for_backend(generic(3), backend, scheduling_method="alap")
    estimator = SPPSEstimator.from_backend(backend, seed=3, max_work=1e6)
    assert (estimator.seed, estimator.max_work) == (3, 1e6)
    found = (
        slow_value(workload, estimator._engine.noise),
        aer_value(workload, estimator.noise_model),
    )
    np.testing.assert_allclose(found, aer_value(workload, backend=backend), atol=1e-8)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SPPSEstimator(noise_model=GenericBackendV2(2)), "from_backend"),
        (lambda: SPPSEstimator.from_backend(damping(0.1)), "noise_model="),
        (lambda: SPPSEstimator.from_backend(fake_backend(), noise_model=damping(0.1)), "Leave out"),
        (lambda: SPPSEstimator.from_backend(fake_backend(), options={}), "keyword"),
    ],
)
def test_bad_noise(build, message):
    with pytest.raises(TypeError, match=message):
        build()


def test_only_reading_the_model_needs_aer(monkeypatch):
    backend = fake_backend()
    circuit = for_backend(generic(2), backend).circuit
    expected = lowered(SPPSEstimator.from_backend(backend), circuit)
    for name in [name for name in sys.modules if name.startswith("qiskit_aer")]:
        monkeypatch.setitem(sys.modules, name, None)
    estimator = pickle.loads(pickle.dumps(SPPSEstimator.from_backend(backend)))
    assert lowered(estimator, circuit) == expected != []
    with pytest.raises(ImportError, match=r"qiskit-spps\[noise\]"):
        _ = estimator.noise_model
