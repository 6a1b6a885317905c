"""Parameter expressions, with the chain rule."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from benchmarks.families import exact_gradient, exact_value
from qiskit_spps import SPPSEstimatorGradient

from .support import assert_exact, sandwiched, value

X, Y = Parameter("x"), Parameter("y[odd] name")
EXPRESSIONS = [
    2 * X - Y / 3 + 1,
    X - X + Y,
    2 * (X - np.pi) * (Y - np.pi),
    X / Y,
    -Y / -X * Y,  # Qiskit prints this without the brackets that it needs
    (X - 3) ** 2,
    (X**2) ** 3 * Y,
    X**Y,
    2**X,
    (X * Y).sin() + X.cos() * Y.tan(),
    X.arcsin() + Y.arccos() * X.arctan(),
    (X - Y).exp() * Y.log(),
    abs(X - 2 * Y),
    (X - 1).sign() * Y,
    X.conjugate() * Y,
    ((1j * X).exp() + (-1j * X).exp()) * Y,
]


def circuit_with(expression):
    circuit = QuantumCircuit(2)
    circuit.rzx(expression, 0, 1)
    circuit.ry(X, 0)
    circuit.crx(expression, 1, 0)
    circuit.rx(expression.subs({next(iter(expression.parameters)): Parameter("z")}), 1)
    return circuit


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_values_and_gradients(expression):
    assert_exact(sandwiched(circuit_with(expression)))


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_batches(expression):
    workload = sandwiched(circuit_with(expression))
    rows = np.random.default_rng(0).uniform(0.1, 0.9, (3, len(workload.point)))
    points = [workload._replace(point=row) for row in rows]
    values = value(workload._replace(point=rows)).data.evs
    np.testing.assert_allclose(values, list(map(exact_value, points)), atol=1e-10)
    gradients = SPPSEstimatorGradient().run(*zip(*points, strict=True)).result().gradients
    np.testing.assert_allclose(gradients, list(map(exact_gradient, points)), atol=1e-5)


@pytest.mark.parametrize(
    ("expression", "point"), [(X.log(), -1), (1 / X, 0), (X**0.5, -1), (X.arcsin(), 2), (1j * X, 1)]
)
def test_an_angle_outside_its_domain_is_named(expression, point):
    circuit = QuantumCircuit(1)
    circuit.rx(expression, 0)
    with pytest.raises(ValueError, match=r"The angle '.*x.*' is not a finite real number"):
        value((circuit, "Z", [point]))


def test_a_missing_derivative_matters_only_if_it_is_wanted():
    circuit = QuantumCircuit(1)
    circuit.rx(X**0.5 + Y, 0)
    run = SPPSEstimatorGradient().run
    with pytest.raises(ValueError, match="no finite real derivative"):
        run([circuit], ["Z"], [[0, 0.3]])
    slopes = run([circuit], ["Z"], [[0, 0.3]], [[Y]]).result().gradients[0]
    assert slopes == pytest.approx([-np.sin(0.3)])


@pytest.mark.parametrize(
    "expression",
    [
        abs(X**0.5),
        abs(X.log()),
        abs(1j * X + 1),
        (1j * X).conjugate() * 1j,
        (X**0.5).conjugate() * X**0.5,
        abs(X) * ((1j * X).exp() + (-1j * X).exp()),
    ],
    ids=str,
)
def test_a_derivative_through_complex_numbers_is_right_or_refused(expression):
    circuit = QuantumCircuit(1)
    circuit.ry(expression, 0)
    above, below = (np.cos(np.real(expression.bind_all({X: -0.8 + d}))) for d in (1e-6, -1e-6))
    try:
        outcome = SPPSEstimatorGradient().run([circuit], ["Z"], [[-0.8]]).result().gradients[0][0]
    except ValueError as error:
        outcome = str(error)
    assert "no finite real derivative" in str(outcome) or outcome == pytest.approx(
        (above - below) / 2e-6
    )


def test_each_call_gets_the_derivatives_that_it_asks_for():
    workload, run = sandwiched(circuit_with(X * Y)), SPPSEstimatorGradient().run
    expected, parameters = exact_gradient(workload), workload.circuit.parameters
    for columns in ([0, 1], [2], [1, 2], [1, 2]):
        slopes = run(*zip(workload), [[parameters[n] for n in columns]]).result().gradients[0]
        np.testing.assert_allclose(slopes, expected[columns], atol=1e-6)
