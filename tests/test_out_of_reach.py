"""What cannot be done is said plainly, within the limits on work and memory."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from benchmarks.measure import ising_reference
from benchmarks.workloads import ising
from qiskit_spps import PrecisionWarning, SPPSEstimator, assess

from .support import SAMPLERS, generic, gradient, hopeless, value


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_hopeless_circuit_has_an_infinite_error_bar(method):
    estimator = SPPSEstimator(method=method, seed=1, max_work=3e7)
    with pytest.warns(PrecisionWarning, match="unbounded.*fewer layers"):
        result = value(hopeless(), estimator)
    assert (result.data.stds, result.metadata["converged"]) == (np.inf, False)
    assert np.isfinite(result.data.evs)
    assert result.metadata["work"] < 3e7 / 4
    with pytest.warns(PrecisionWarning):
        slopes, metadata = gradient(hopeless(), estimator)
    assert (metadata["rms_error"], metadata["converged"]) == (np.inf, False)
    assert np.isfinite(slopes).all()


def test_a_precision_just_out_of_reach_gets_the_best_estimate_and_an_honest_bar():
    workload, energy, _ = ising_reference(100, "start")
    with pytest.warns(PrecisionWarning, match="precision 0.002, but it reached.*max_work"):
        result = value(workload, seed=1, default_precision=2e-3, max_work=3e6)
    assert not result.metadata["converged"]
    assert abs(result.data.evs - energy) < 5 * result.data.stds < 0.1
    assert 3e6 / 5 < result.metadata["work"] < 1.2 * 3e6


def test_a_miss_by_chance_is_named_as_such():
    workload, estimator = ising(30), SPPSEstimator(seed=1)
    results = (value(workload, estimator) for _ in range(5000))
    with pytest.warns(PrecisionWarning, match="rare, heavy path"):
        missed = next(result for result in results if not result.metadata["converged"])
    assert 1.5 * estimator.default_precision < missed.data.stds < np.inf


@pytest.mark.parametrize("method", SAMPLERS)
def test_no_closed_path_is_not_zero_plus_or_minus_zero(method):
    circuit = QuantumCircuit(12)
    for _ in range(2):
        circuit.ry(0.1, range(12))
        circuit.rz(0.1, range(12))
    data = value((circuit, "X" * 12), method=method, seed=1).data
    assert data.evs == 0
    assert data.stds > np.sin(0.2) ** 12


@pytest.mark.parametrize("method", ["auto", "guided"])
def test_precision_zero_is_exact_or_an_error(method):
    with pytest.raises(ValueError, match=r"too hard.*positive precision"):
        value(hopeless(), method=method, default_precision=0, max_work=1e7)


def test_the_statevector_method_names_its_limit():
    with pytest.raises(ValueError, match=r"40 virtual qubits.*max_memory"):
        value(hopeless(), method="statevector")
    with pytest.raises(ValueError, match="max_work"):
        value(generic(22), method="statevector", max_work=1e6)


def test_a_problem_whose_plan_cannot_fit_is_refused():
    circuit = QuantumCircuit(1000)
    for _ in range(5):
        circuit.rx(0.1, range(1000))
        circuit.rzz(0.1, range(999), range(1, 1000))
    with pytest.raises(ValueError, match=r"before any sampling.*max_memory"):
        SPPSEstimator(max_memory=2**24).run([(circuit, SparsePauliOp("Z" * 1000))])


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak memory")
def test_memory_stays_under_the_cap():
    script = """
import resource, warnings
from benchmarks.workloads import ising
from tests.support import gradient, hopeless
warnings.simplefilter("ignore")
gradient(ising(30), seed=1)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
gradient(hopeless(), seed=1, max_memory=2**26, num_threads=8)
print(1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before))
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 2**26


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit that only Linux enforces")
def test_kept_buffers_stay_under_the_cap_and_a_limit_on_the_process_is_named():
    script = """
import resource, pytest
from benchmarks.workloads import ising
from tests.support import generic, gradient, value
def reserved():
    return resource.getpagesize() * int(open("/proc/self/statm").read().split()[5])
gradient(ising(100), seed=1), value(generic(3))
before, options = reserved(), {"seed": 1, "num_threads": 1, "max_memory": 2**30}
for qubits in range(90, 98):  # each width has buffers of its own
    gradient(ising(qubits), default_precision=0.004, **options)
print(reserved() - before)
resource.setrlimit(resource.RLIMIT_DATA, (before + 2**29, before + 2**29))
with pytest.raises(MemoryError, match="max_memory"):
    value(generic(25), method="statevector", max_work=1e12)
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 2**29


def test_assess_counts_rotations_and_kappa():
    workload = ising(4, layers=2)
    workload.circuit.t(0)
    report = assess(*workload)
    assert (report.rotations, report.method, report.feasible) == (17, "statevector", True)
    assert report.kappa == pytest.approx(2 * np.prod(1 + np.abs(np.sin(2 * workload.point))))
    assert "statevector" in str(report)


@pytest.mark.parametrize("of_gradient", [False, True])
def test_assess_forecasts_the_work(of_gradient):
    workload, estimator = ising(60), SPPSEstimator(seed=1, default_precision=0.004)
    report = assess(*workload, gradient=of_gradient, estimator=estimator)
    run = gradient(workload, estimator)[1] if of_gradient else value(workload, estimator).metadata
    assert report.method == run["method"] == "guided"
    assert 1 / 4 < report.work / run["work"] < 4


def test_assess_knows_a_hopeless_circuit_and_leaves_the_random_state_alone():
    estimator = SPPSEstimator(seed=1, max_work=3e7)
    report = assess(*hopeless(), estimator=estimator)
    assert not report.feasible
    assert "past max_work" in str(report)
    assert value(ising(30), estimator).data.evs == value(ising(30), seed=1, max_work=3e7).data.evs
