"""Start-up, giving up, cancelling, and memory over many calls."""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

from qiskit_spps import PrecisionWarning

from .measure import duration, estimator, peak_memory, timed
from .report import Report
from .workloads import Workload, ising, kicked_ising, lattice

_FIRST_RESULT = """
import time, {imported}
from benchmarks.workloads import ising
workload = ising(100)
start = time.perf_counter()
import qiskit_spps
{call}.result()
print(time.perf_counter() - start)
"""


def _start_up() -> list[dict]:
    gradient = "qiskit_spps.SPPSEstimatorGradient().run(*zip(workload))"
    calls = {
        "Value": ("qiskit.primitives", "qiskit_spps.SPPSEstimator(num_threads=1).run([workload])"),
        "Gradient": ("qiskit.primitives", gradient),
        "Gradient, with qiskit-algorithms already imported": ("qiskit_algorithms", gradient),
    }
    rows = []
    for name, (imported, call) in calls.items():
        command = [sys.executable, "-c", _FIRST_RESULT.format(imported=imported, call=call)]
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            cold, *warm = (
                float(subprocess.check_output(command, env=environment)) for _ in range(6)
            )
        rows.append(
            {"First result": name, "Cold": duration(cold), "Warm": duration(np.median(warm))}
        )
    return rows


def random_angles() -> Workload:
    circuit = efficient_su2(40, reps=12, entanglement="pairwise")
    point = np.random.default_rng(0).uniform(-np.pi, np.pi, circuit.num_parameters)
    return Workload(circuit, SparsePauliOp.from_sparse_list([("ZZ", [19, 20], 1)], 40), point)


def _giving_up() -> list[dict]:
    cases = {
        "40 qubits, 12 layers, random angles": (*random_angles(), None),
        "10×10 kicked Ising, 12 steps": (*kicked_ising(100, lattice(10, 10), 12, 0.6, 44), 1e-3),
        "100-qubit chain at precision 10⁻⁵": (*ising(100), 1e-5),
    }
    rows = []
    for name, pub in cases.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PrecisionWarning)
            seconds, results = timed(lambda pub=pub: estimator(method="auto").run([pub]).result())
        bar, converged = results[0].data.stds, results[0].metadata["converged"]
        row = {"Value": name, "Time": duration(seconds), "Error bar": f"{bar:.2g}"}
        rows.append(row | {"Converged": converged})
    return rows


def _cancel_delay() -> float:
    """Until the process has stopped computing."""
    job = estimator(max_work=1e14).run([(*ising(100), 1e-7)])
    time.sleep(5)
    start = time.perf_counter()
    job.cancel()
    while True:
        busy = time.process_time()
        time.sleep(0.01)
        if time.process_time() - busy < 0.002:
            return time.perf_counter() - start


def run(report: Report) -> None:
    report.table("start-up", _start_up())
    estimator().run([ising(20)]).result()  # compiles
    report.table("giving-up", _giving_up())
    calls = "gradient = our_gradient(ising(12, 2), 0.1)\nfor _ in range({}): gradient()"
    hopeless = (
        "import resource, warnings; from benchmarks.limits import random_angles\n"
        "limit = 4096 * int(open('/proc/self/statm').read().split()[5]) + 2**31\n"
        "resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))\n"
        "warnings.simplefilter('ignore')\n"
        "our_gradient(random_angles(), num_threads=4, max_work=5e9)()"
    )
    figures = {
        "From `cancel()` until the work has stopped": duration(_cancel_delay()),
        "Peak memory of a process after 100 gradients": peak_memory(calls.format(100)),
        "The same after 10,000": peak_memory(calls.format(10_000)),
        "The same for a hopeless gradient: 4 threads, `max_work=5e9`": peak_memory(hopeless),
    }
    report.table("jobs", [{"Measure": name, "Result": figure} for name, figure in figures.items()])
