"""Input past a limit is refused before it is built, and input below it costs what it should."""

import functools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, ForLoopOp, Gate, Parameter, ParameterVector, library
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential, QDrift, SuzukiTrotter
from qiskit_machine_learning.circuit.library import raw_feature_vector

from qiskit_spps import SPPSEstimator, assess
from qiskit_spps._lowering import rotations
from qiskit_spps._lowering.recording import Recording

from .support import generic, gradient, value

X = Parameter("x")


def circuit_of(*operations):
    circuit = QuantumCircuit(operations[0].num_qubits)
    for operation in operations:
        circuit.append(operation, circuit.qubits, copy=False)
    return circuit


def nested(depth, copies=1, angle=0.7, inverted=False):
    gate = library.RYGate(angle)
    for _ in range(depth):
        inner, gate = gate, Gate("level", 1, [])
        gate.definition = circuit_of(*[inner.inverse(True) if inverted else inner] * copies)
    return gate


class Endless(Gate):
    def __init__(self):
        super().__init__("endless", 1, [])

    def _define(self):
        self.definition = circuit_of(Endless())


class WideMatrix(Gate):
    def __array__(self, dtype=None, copy=None):
        return np.eye(2**self.num_qubits)


def loop(turns, operation):
    return ForLoopOp(range(turns), None, circuit_of(operation))


def evolution(synthesis, width=1, time=1.0):
    operator = SparsePauliOp(["X" * width, "Z" * width])
    return library.PauliEvolutionGate(operator, time, synthesis=synthesis)


def iterated(step, times):
    return library.RYGate(functools.reduce(lambda angle, _: step(angle), range(times), X))


TOO_LARGE = {
    "loops of delays": (lambda: loop(10**5, loop(10**5, Delay(8))), "gates"),
    "loops of nothing": (lambda: loop(10**5, loop(10**5, loop(0, library.XGate()))), "gates"),
    "a power": (lambda: library.XGate().power(1e30, annotated=True), "gates"),
    "a loop of Toffolis": (lambda: loop(10**6, library.CCXGate()), "gates"),
    "doublings": (lambda: nested(40, copies=2), "gates"),
    "controlled doublings": (lambda: nested(40, copies=2).control(1, annotated=True), "gates"),
    "doubled inverses": (lambda: nested(40, copies=2, inverted=True), "gates"),
    "repetitions": (lambda: evolution(LieTrotter(reps=10**9)), "gates"),
    "a high order": (lambda: evolution(SuzukiTrotter(order=40)), "gates"),
    "a long drift": (lambda: evolution(QDrift(), time=1e6), "gates"),
    "a drift of free length": (lambda: evolution(QDrift(), time=X), "assign_parameters"),
    "endless nesting": (Endless, "nested gates"),
    "a unitary": (lambda: library.UnitaryGate(np.eye(2**8)), "'unitary'.*65,536 entries"),
    "a matrix": (lambda: WideMatrix("wide", 30, []), "'wide'.*entries"),
    "an exponential": (lambda: evolution(MatrixExponential(), 30), "entries"),
    "a root": (lambda: library.QFTGate(30).power(0.5, annotated=True), "entries"),
    "a state": (lambda: library.StatePreparation(np.full(2**15, 2**-7.5)), "entries"),
    "amplitudes": (lambda: raw_feature_vector(2048).data[0].operation, "2,048 amplitudes"),
    "a long expression": (lambda: iterated(lambda angle: angle.sin(), 3000), "operations"),
    "a deep expression": (lambda: iterated(lambda a: (a * X).cos() + 1, 300), "nested brackets"),
    "a wide expression": (lambda: library.RYGate(sum(ParameterVector("v", 1100))), "operations"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_too_large(name, monkeypatch):
    build, message = TOO_LARGE[name]
    circuit, recorded = circuit_of(build()), []
    record = Recording.gate
    monkeypatch.setattr(Recording, "gate", lambda *args: recorded.append(record(*args)))
    with pytest.raises(ValueError, match=message):
        SPPSEstimator().run([(circuit, "Z" * circuit.num_qubits, [0.1] * circuit.num_parameters)])
    assert len(recorded) <= 1


def test_deep_nesting_below_the_limit():
    estimator = SPPSEstimator()
    for angle in (0.7, 0.7, 0.2):
        circuit = circuit_of(nested(400, angle=angle))
        assert value((circuit, "Z"), estimator).data.evs == pytest.approx(np.cos(angle))


def test_large_expressions_below_the_limit():
    circuit = circuit_of(library.RYGate(sum(ParameterVector("v", 990)).exp()))
    np.testing.assert_allclose(gradient((circuit, "Z", np.zeros(990)))[0], -np.sin(1))
    circuit = circuit_of(iterated(lambda angle: angle.sin(), 150))
    angle = functools.reduce(lambda angle, _: np.sin(angle), range(150), 0.8)
    assert value((circuit, "Z", [0.8])).data.evs == pytest.approx(np.cos(angle))


def test_a_circuit_and_its_inverse_cancel_in_one_pass(monkeypatch):
    circuit, _, point = generic(6, reps=40)
    circuit = circuit.assign_parameters(point)
    passes, find = [], rotations.find_rewrites
    monkeypatch.setattr(rotations, "find_rewrites", lambda *args: passes.append(1) or find(*args))
    assert assess(circuit.compose(circuit.inverse()), "ZIIIIZ", []).rotations == 0
    assert len(passes) == 1
