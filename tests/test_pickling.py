"""Saved estimators and gradients hold only options and random state."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dill
import pytest

from benchmarks.workloads import ising
from qiskit_spps import PathOptions, SPPSEstimator, SPPSEstimatorGradient

from .support import value


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, dill.copy, lambda thing: pickle.loads(pickle.dumps(thing))]
)
def test_a_copy_continues_as_the_original_does(clone):
    workload, estimator = ising(30), SPPSEstimator(seed=1, default_precision=0.05)
    gradient = SPPSEstimatorGradient(estimator, 0.03)
    first = gradient.run(*zip(workload)).result().gradients[0]
    twin = clone(gradient)
    again, copied = (one.run(*zip(workload)).result().gradients[0] for one in (gradient, twin))
    assert again.tobytes() == copied.tobytes() != first.tobytes()
    assert len(pickle.dumps(gradient)) < 1000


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
    assert stored._estimator.__getstate__() == estimator.__getstate__()
    assert value(ising(3), stored._estimator).data.evs == value(ising(3), estimator).data.evs


def test_a_later_format_is_refused():
    state = SPPSEstimator().__getstate__() | {"version": 99}
    with pytest.raises(ValueError, match="Upgrade"):
        SPPSEstimator().__setstate__(state)
