"""Executors give the same bits as local threads."""

import multiprocessing
import pickle
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from benchmarks.workloads import ising
from qiskit_spps import SPPSEstimator

from .support import generic, gradient, value

LONG = {"seed": 1, "default_precision": 0.001}


def results(executor):
    circuit, observable, point = workload = ising(30, layers=3)
    rows = (circuit, observable, [point, -point])
    guided, paths = (
        SPPSEstimator(method=method, seed=1, default_precision=precision, executor=executor)
        for method, precision in (("guided", 0.002), ("paths", 0.3))
    )
    return [
        value(rows, guided).data.evs.tobytes(),
        gradient(workload, guided)[0].tobytes(),
        gradient(workload, guided)[0].tobytes(),
        gradient(workload, paths)[0].tobytes(),
        gradient(generic(6), executor=executor)[0].tobytes(),
    ]


@pytest.fixture(scope="module")
def client():
    results(None)  # so that the workers find the kernels compiled
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_threads():
    with ThreadPoolExecutor(3) as executor:
        assert results(executor) == results(None)


def test_the_program_is_sent_to_each_worker_about_once():
    class Counting(ProcessPoolExecutor):
        def submit(self, *call):
            sizes.append(len(pickle.dumps(call)))
            return super().submit(*call)

    sizes, workload = [], ising(100)
    with Counting(2, multiprocessing.get_context("spawn")) as executor:
        slopes = gradient(workload, executor=executor, **LONG)[0]
    assert slopes.tobytes() == gradient(workload, **LONG)[0].tobytes()
    laden = np.count_nonzero(np.array(sizes) > 0.8 * max(sizes))
    assert 2 <= laden <= 6 < len(sizes) / 2


def test_dask(client):
    assert results(client.get_executor()) == results(None)


def test_dask_survives_the_loss_of_a_worker(client):
    workload, options = ising(100), {"seed": 1, "default_precision": 2e-4}
    job = SPPSEstimator(executor=client.get_executor(), **options).run([workload])
    busy = []
    while len(busy) < 2 and job.running():
        time.sleep(0.01)
        busy = [worker for worker, tasks in client.processing().items() if tasks]
    client.restart_workers(busy[:1])
    assert job.running()
    assert job.result()[0].data.evs == value(workload, **options).data.evs
