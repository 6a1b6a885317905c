"""Options as attributes, misspellings, and habits from other primitives."""

import copy
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes, z_feature_map
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import QAOA
from qiskit_algorithms.optimizers import COBYLA
from qiskit_machine_learning.neural_networks import SamplerQNN

from benchmarks.families import exact_value
from qiskit_spps import PathOptions, PrecisionWarning, SPPSEstimator, SPPSEstimatorGradient

from .support import allow_misses, generic, value

OPTIONS = {
    "default_precision": 0.25,
    "method": "paths",
    "seed": 7,
    "num_threads": 3,
    "max_work": 1e9,
    "max_memory": 2**28,
    "progress": False,
    "path_options": PathOptions(smoothing=0.1),
}


@allow_misses
def test_assigned_options_act_as_the_constructors_do():
    built, assigned, workload = SPPSEstimator(**OPTIONS), SPPSEstimator(seed=1), generic(3)
    value(workload, assigned)
    for name, option in OPTIONS.items():
        setattr(assigned, name, option)
    for estimator in (built, assigned, copy.deepcopy(assigned)):
        assert {name: getattr(estimator, name) for name in OPTIONS} == OPTIONS
    first, second = value(workload, built), value(workload, assigned)
    assert first.data.stds > 0
    assert (first.data.evs, first.metadata) == (second.data.evs, second.metadata)


def test_raising_a_limit_reaches_the_estimators_gradient():
    estimator, workload = SPPSEstimator(method="paths", seed=1, max_work=1e4), generic(3, reps=1)
    made_before = SPPSEstimatorGradient(estimator, 0.02)
    with pytest.warns(PrecisionWarning, match="max_work"):
        made_before.run(*zip(workload)).result()
    estimator.max_work = 1e9
    assert made_before.run(*zip(workload)).result().metadata[0]["converged"]


@allow_misses
def test_assigning_threads_or_an_unchanged_option_changes_no_bit():
    def values(**changes):
        estimator = SPPSEstimator(method="paths", seed=1, default_precision=0.1)
        value(generic(3), estimator)
        for name, option in changes.items():
            setattr(estimator, name, option)
        return value(generic(3), estimator).data.evs

    assert values() == values(num_threads=1, progress=False, method="paths") != values(seed=2)


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("default_precision", -1),
        ("method", "exact"),
        ("method", "guided"),
        ("seed", 1.5),
        ("num_threads", 0),
        ("max_work", np.nan),
        ("max_memory", 2),
        ("progress", "no"),
        ("path_options", {}),
        ("executor", "dask"),
    ],
)
def test_a_bad_assignment_is_refused_and_changes_nothing(name, bad):
    estimator = SPPSEstimator(**OPTIONS)
    with pytest.raises((TypeError, ValueError), match=name):
        setattr(estimator, name, bad)
    assert estimator.__getstate__() == SPPSEstimator(**OPTIONS).__getstate__()


def test_path_options_go_with_their_method():
    estimator = SPPSEstimator()
    with pytest.raises(ValueError, match="method='paths'"):
        estimator.path_options = PathOptions()
    estimator.method = "paths"
    assert estimator.path_options == PathOptions()
    estimator.method = "guided"
    assert estimator.path_options is None


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("maxwork", "max_work"),
        ("num_thread", "num_threads"),
        ("precision", "default_precision"),
        ("default_shots", "default_precision"),
        ("options", "default_precision"),
        ("mode", "from_backend"),
        ("backend", "from_backend"),
        ("seed_simulator", "seed="),
    ],
)
def test_a_slip_is_answered_with_what_to_write(name, advice):
    with pytest.raises(TypeError, match=advice):
        SPPSEstimator(**{name: 1})
    with pytest.raises(AttributeError, match=advice):
        getattr(SPPSEstimator(), name)
    with pytest.warns(UserWarning, match=advice):
        setattr(SPPSEstimator(), name, 1)


@pytest.mark.parametrize(
    ("habit", "advice"),
    [
        (lambda: SPPSEstimator(GenericBackendV2(2)), "from_backend"),
        (lambda: SPPSEstimator(options={"resilience_level": 1}), "no error mitigation"),
        (lambda: SPPSEstimator(options={"run_options": {"shots": 9}}), "no shots"),
        (lambda: SPPSEstimator(colour=1), "It takes default_precision, method"),
        (lambda: SPPSEstimator().run([generic(2)], shots=100), "precision= in run"),
        (lambda: SPPSEstimator().run(*zip(generic(2))), "list of pubs"),
        (lambda: SPPSEstimatorGradient(options={"shots": 100}), "no shots"),
        (lambda: SPPSEstimatorGradient().run(*zip(generic(2)), shots=100), "no shots"),
    ],
)
def test_calls_out_of_habit(habit, advice):
    with pytest.raises(TypeError, match=advice):
        habit()


def test_a_program_may_keep_attributes_of_its_own():
    class Counting(SPPSEstimator):
        def __init__(self, seed):
            self.seed, self.calls = seed, 0
            super().__init__(seed=self.seed)

        def run(self, pubs, *, precision=None):
            self.calls += 1
            return super().run(pubs, precision=precision)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimator = Counting(5)
        estimator.label = "mine"
        result = value(generic(2), estimator)
    assert (estimator.seed, estimator.calls, estimator.label) == (5, 1, "mine")
    assert result.data.evs == pytest.approx(exact_value(generic(2)))


def measured():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize(
    "use",
    [
        lambda us: QAOA(us, COBYLA()).compute_minimum_eigenvalue(SparsePauliOp("ZZ")),
        lambda us: SamplerQNN(
            circuit=(circuit := z_feature_map(2).compose(real_amplitudes(2, reps=0))),
            input_params=circuit.parameters[:2],
            weight_params=circuit.parameters[2:],
            sampler=us,
        ).forward([0.1, 0.2], [0.3, 0.4]),
        lambda us: us.run([measured()]),
        lambda us: us.run([(measured(), None, 100)]),
        lambda us: us.run([SamplerPub.coerce(measured())]),
    ],
)
def test_use_as_a_sampler(use):
    with pytest.raises((TypeError, ValueError), match="as if for a Sampler"):
        use(SPPSEstimator())
