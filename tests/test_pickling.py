"""Saved estimators and gradients hold only options and random state."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dill
import numpy as np
import pytest
from qiskit import generate_preset_pass_manager
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import PassManager

from benchmarks.families import exact_gradient
from benchmarks.workloads import ising
from qiskit_spps import PathOptions, SPPSEstimator, SPPSEstimatorGradient

from .support import value

clones = pytest.mark.parametrize(
    "clone", [copy.deepcopy, dill.copy, lambda thing: pickle.loads(pickle.dumps(thing))]
)


@clones
def test_a_copy_continues_as_the_original_does(clone):
    workload, estimator = ising(30), SPPSEstimator(seed=1, default_precision=0.05)
    gradient = SPPSEstimatorGradient(estimator, 0.03)
    first = gradient.run(*zip(workload)).result().gradients[0]
    twin = clone(gradient)
    again, copied = (one.run(*zip(workload)).result().gradients[0] for one in (gradient, twin))
    assert again.tobytes() == copied.tobytes() != first.tobytes()
    assert len(pickle.dumps(gradient)) < 1000


@clones
def test_a_copy_keeps_the_transpiler_and_its_options(clone):
    def shout(**_):
        raise LookupError("transpiling")

    manager = generate_preset_pass_manager(1, GenericBackendV2(3, seed=1))
    twin = clone(SPPSEstimatorGradient(transpiler=manager, transpiler_options={"callback": shout}))
    with pytest.raises(LookupError, match="transpiling"):
        twin.run(*zip(ising(3)))


def test_a_transpiler_that_cannot_be_saved_or_restored_is_left_behind_with_a_warning():
    options = {"unpicklable": (step for step in ())}
    gradient = SPPSEstimatorGradient(transpiler=PassManager(), transpiler_options=options)
    with pytest.warns(UserWarning, match="cannot be saved"):
        state = gradient.__getstate__()
    with pytest.warns(UserWarning, match="cannot be restored"):
        gradient.__setstate__(state | {"transpiler": b"from another release"})
    slopes = gradient.run(*zip(ising(3))).result().gradients[0]
    np.testing.assert_allclose(slopes, exact_gradient(ising(3)), atol=1e-7)


def test_the_executor_is_left_behind():
    with ThreadPoolExecutor(1) as executor:
        twin = pickle.loads(pickle.dumps(SPPSEstimator(executor=executor)))
    assert value(ising(3), twin).metadata["converged"]


def test_a_job_pickles_with_its_result():
    job = SPPSEstimator().run([ising(3)])
    assert pickle.loads(pickle.dumps(job)).result()[0].data.evs == job.result()[0].data.evs


def test_format_1_opens_whole():
    stored = pickle.loads((Path(__file__).parent / "data" / "format_1.pickle").read_bytes())
    options = PathOptions(smoothing=0.02, stopping="rss", tolerance=0.7)
    estimator = SPPSEstimator(
        default_precision=0.25, method="paths", seed=11, num_threads=3, path_options=options
    )
    assert stored.precision == 0.125
    assert stored._estimator.__getstate__() == estimator.__getstate__() | {"seed": None}
    assert value(ising(3), stored._estimator).data.evs == value(ising(3), estimator).data.evs


def test_a_later_format_is_refused():
    state = SPPSEstimator().__getstate__() | {"version": 99}
    with pytest.raises(ValueError, match="Upgrade"):
        SPPSEstimator().__setstate__(state)
