"""Transpiled circuits agree with their originals, and lower to as few rotations."""

import numpy as np
import pytest
from qiskit import generate_preset_pass_manager
from qiskit.circuit.library import efficient_su2

from benchmarks.measure import ising_reference
from benchmarks.workloads import Workload, deep_chain, ising
from qiskit_spps import assess

from .noisy import fake_backend
from .support import assert_exact, generic, gradient, value


def transpiled(workload, name, level, **options):
    manager = generate_preset_pass_manager(level, fake_backend(name), seed_transpiler=1, **options)
    circuit = manager.run(workload.circuit)
    return Workload(circuit, workload.observable.apply_layout(circuit.layout), workload.point)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke"])
def test_routed_and_scheduled(name, level):
    circuit = efficient_su2(6, reps=1, entanglement="full")
    original = generic(6, reps=1)._replace(circuit=circuit)
    workload = transpiled(original, name, level, scheduling_method="alap")
    assert "delay" in workload.circuit.count_ops()
    assert_exact(workload, reference=original)
    assert value(workload).metadata["method"] == "statevector"
    assert assess(*workload).rotations == circuit.num_parameters


@pytest.mark.parametrize("level", range(4))
def test_fractional_gates(level):
    original = generic(4, reps=1)
    original.circuit.rzz(0.7, 0, 3)
    original.circuit.rx(0.3, 2)
    manager = generate_preset_pass_manager(
        level,
        basis_gates=["rz", "sx", "x", "cz", "rx", "rzz"],
        coupling_map=fake_backend("FakeTorino").coupling_map,
        seed_transpiler=1,
    )
    circuit = manager.run(original.circuit)
    observable = original.observable.apply_layout(circuit.layout)
    assert_exact(Workload(circuit, observable, original.point), reference=original)


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke"])
def test_fusion_leaves_no_fixed_rotation(name, level):
    circuit = efficient_su2(100, reps=5, entanglement="linear")
    original = Workload(circuit, ising(100).observable, np.zeros(circuit.num_parameters))
    assert assess(*transpiled(original, name, level)).rotations == circuit.num_parameters


@pytest.mark.parametrize("level", range(4))
def test_100_qubits_take_the_same_work(level):
    original, _, expected = ising_reference(100, "end")
    slopes, metadata = gradient(transpiled(original, "FakeSherbrooke", level))
    np.testing.assert_allclose(slopes, expected, atol=1e-7)
    assert metadata["work"] < 1.6 * gradient(original)[1]["work"]


def test_a_sampled_circuit_takes_the_same_work():
    original, options = deep_chain(), {"seed": 1, "default_precision": 0.02}
    (slopes, metadata), (expected, reference) = (
        gradient(w, **options) for w in (transpiled(original, "FakeSherbrooke", 2), original)
    )
    assert metadata["rms_error"] > 0
    assert np.sqrt(np.mean((slopes - expected) ** 2)) < 1.2 * np.sqrt(2) * 0.02
    assert metadata["work"] < 1.6 * reference["work"]
