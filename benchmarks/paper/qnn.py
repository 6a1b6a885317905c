"""The 40-qubit network through ``EstimatorQNN``, with exact gradients."""

import matplotlib.pyplot as plt
import numpy as np
from qiskit import QuantumCircuit
from qiskit_machine_learning.neural_networks import EstimatorQNN

from ..measure import duration, estimator, timed
from ..network import network
from ..report import Report, Row, attempt
from ..workloads import brick_wall, chain, magnetisation, qnn

STEPS, BATCH, RATE, TRAINING, TEST = 2000, 16, 5.0, 160, 40
ORDERS = {"ascending": chain, "descending": lambda n: chain(n)[::-1], "brick wall": brick_wall}
RUNS = [("ascending", 1), ("brick wall", 1), *(("descending", label) for label in range(3))]
"""The order of the CX chain, and the seed of the label circuit."""

Data = tuple[np.ndarray, np.ndarray]
"""Inputs and labels."""


def label_circuit(n: int, rng: np.random.Generator) -> QuantumCircuit:
    """Two random Clifford brick-wall layers, with four rotations at random places."""
    gates = []
    for _ in range(2):
        gates += [(rng.choice(["h", "s", "sdg", "x", "y", "z"]), qubit) for qubit in range(n)]
        gates += [(rng.choice(["cx", "cz"]), *rng.permutation(e).tolist()) for e in brick_wall(n)]
    for _ in range(4):
        rotation = rng.choice(["rx", "ry", "rz"]), rng.uniform(-np.pi, np.pi), int(rng.integers(n))
        gates.insert(rng.integers(len(gates) + 1), rotation)
    circuit = QuantumCircuit(n)
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    return circuit


def dataset(n: int, seed: int, size: int = TRAINING + TEST) -> Data:
    """Distinct bit strings whose exact labels exceed 0.1 in size."""
    rng = np.random.default_rng(seed)
    circuit = qnn(n, [], layers=0).compose(label_circuit(n, rng))
    inputs = rng.permutation(np.unique(rng.integers(0, 2, (30 * size, n)), axis=0))
    labels = estimator().run([(circuit, magnetisation(n), inputs, 0)]).result()[0].data.evs
    kept = np.flatnonzero(np.abs(labels) > 0.1)[:size]
    if len(kept) < size:
        raise ValueError(f"Label circuit {seed} has only {len(kept)} large labels.")
    return inputs[kept], labels[kept]


def loss_gradient(
    model: EstimatorQNN, data: Data, rows: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Of the mean squared error on some rows."""
    inputs, labels = data[0][rows], data[1][rows]
    residuals = model.forward(inputs, weights)[:, 0] - labels
    return 2 * residuals @ model.backward(inputs, weights)[1][:, 0] / len(rows)


def train(
    model: EstimatorQNN, data: Data, steps: int = STEPS, rate: float = RATE
) -> list[np.ndarray]:
    """The weights at each step of the paper's mini-batch descent."""
    rng = np.random.default_rng(0)
    history = [rng.normal(0, 0.05, model.num_weights)]
    for _ in range(steps):
        rows = rng.choice(TRAINING, BATCH, replace=False)
        history.append(history[-1] - rate * loss_gradient(model, data, rows, history[-1]))
    return history


def scores(
    model: EstimatorQNN, data: Data, weights: np.ndarray, training: int = TRAINING
) -> tuple[float, float]:
    """The mean squared error on the first rows, and R² on the rest."""
    squares = (model.forward(data[0], weights)[:, 0] - data[1]) ** 2
    return squares[:training].mean(), 1 - squares[training:].mean() / data[1][training:].var()


def summary(errors: tuple[float, ...], fits: tuple[float, ...]) -> Row:
    return {"Training MSE": f"{errors[0]:.4f} → {errors[-1]:.4f}", "Test R²": f"{fits[-1]:.2f}"}


def _cells(order: str, label: int, axes) -> Row:
    data, model = dataset(40, label), network(40, ORDERS[order](40), 0, 0)
    seconds, history = timed(train, model, data)
    errors, fits = zip(*(scores(model, data, weights) for weights in history[::100]), strict=True)
    for axis, curve in zip(axes, (errors, fits), strict=True):
        axis.plot(range(0, len(history), 100), curve, label=f"{order}, labels {label}")
    return {"Time": duration(seconds)} | summary(errors, fits)


def run(report: Report) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    rows = (
        {"CX chain": order, "Labels": label} | attempt(_cells, order, label, axes)
        for order, label in RUNS
    )
    report.table("paper-qnn", rows)
    axes[0].set(xlabel="step", ylabel="training MSE", yscale="log")
    axes[1].set(xlabel="step", ylabel="test R²", ylim=(-0.5, 1))
    axes[0].legend(fontsize=8)
    report.figure("paper-qnn", "QNN training", figure)
