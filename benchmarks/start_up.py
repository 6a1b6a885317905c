"""The time to a first result in a new process, with a cold and a warm Numba cache."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from .measure import duration
from .report import Report, Row, attempt

_FIRST_RESULT = """
import time, qiskit.primitives
from benchmarks.workloads import ising
workload = ising(100)
start = time.perf_counter()
import qiskit_spps
{call}.result()
print(time.perf_counter() - start)
"""
CALLS = {
    "Value": "qiskit_spps.SPPSEstimator(num_threads=1).run([workload])",
    "Gradient": "qiskit_spps.SPPSEstimatorGradient().run(*zip(workload))",
}


def _cells(call: str) -> Row:
    command = [sys.executable, "-c", _FIRST_RESULT.format(call=call)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, *warm = (
            float(subprocess.check_output(command, env=environment, timeout=180)) for _ in range(4)
        )
    return {"Cold": duration(cold), "Warm": duration(np.median(warm))}


def run(report: Report) -> None:
    rows = ({"First result": name} | attempt(_cells, call) for name, call in CALLS.items())
    report.table("start-up", rows)
