"""Executors give the same bits as local threads, however many."""

import itertools
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from benchmarks.families import exact_value
from benchmarks.workloads import ising
from qiskit_spps import SPPSEstimator

from .support import ROUTES, bits_of, generic, gradient, value

LONG = {"seed": 1, "default_precision": 0.001}


def results(**options):
    return [bits_of(route, SPPSEstimator(seed=1, **options)) for route in ROUTES]


@pytest.fixture(scope="module")
def expected():
    return results(num_threads=1)


@pytest.fixture(scope="module")
def client(expected):  # so that the workers find the kernels compiled
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_any_number_of_threads(expected):
    assert results(num_threads=5) == expected


def test_threads(expected):
    with ThreadPoolExecutor(3) as executor:
        assert results(executor=executor) == expected


def test_a_shutdown_that_cancels_the_tasks_ends_the_job():
    class Closing(ThreadPoolExecutor):
        def submit(self, *call):
            future = super().submit(*call)
            submitted.set()
            return future

    submitted, released, executor = threading.Event(), threading.Event(), Closing(1)
    ThreadPoolExecutor.submit(executor, released.wait, 30)
    estimator, workload = SPPSEstimator(method="statevector", executor=executor), generic(2)
    job = estimator.run([workload])
    assert submitted.wait(30)
    executor.shutdown(wait=False, cancel_futures=True)
    released.set()
    with pytest.raises(RuntimeError, match="shutdown"):
        job.result(timeout=30)
    estimator.executor = None
    assert value(workload, estimator).data.evs == pytest.approx(exact_value(workload))


def test_the_program_is_sent_to_a_worker_about_once(no_recording):
    class Counting(ProcessPoolExecutor):
        def submit(self, *call):
            sizes.append(len(pickle.dumps(call)))
            return super().submit(*call)

    sizes, workload = [], ising(100)
    # With more workers, the count would depend on which of them takes each call.
    with Counting(1, multiprocessing.get_context("spawn")) as executor:
        slopes = gradient(workload, executor=executor, **LONG)[0]
    assert slopes.tobytes() == gradient(workload, **LONG)[0].tobytes()
    laden = np.count_nonzero(np.array(sizes) > 0.8 * max(sizes))
    assert laden <= 2 < len(sizes) / 2


def test_dask(client, expected):
    assert results(executor=client.get_executor()) == expected


def test_dask_survives_the_loss_of_a_worker(client, tmp_path, no_recording):
    def die_once(function, *arguments):
        if not grave.exists():
            grave.touch()
            os._exit(1)
        return function(*arguments)

    class Deadly(Executor):
        def submit(self, *call):
            return dask.submit(die_once, *call) if next(calls) == 4 else dask.submit(*call)

    grave, calls, dask = tmp_path / "grave", itertools.count(), client.get_executor()
    slopes = gradient(ising(100), executor=Deadly(), **LONG)[0]
    assert grave.exists()
    assert slopes.tobytes() == gradient(ising(100), **LONG)[0].tobytes()
