"""The 40-qubit network through ``EstimatorQNN``, and a 12-qubit one beside exact training."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from qiskit import QuantumCircuit
from qiskit_machine_learning.neural_networks import EstimatorQNN

from qiskit_spps import PrecisionWarning

from ..measure import duration, estimator, timed
from ..network import network
from ..report import Report
from ..workloads import brick_wall, chain, magnetisation, qnn
from .common import sampler_options

STEPS, BATCH, RATE, TRAINING = 2000, 16, 5.0, 160
PATHS_STEPS = 400
"""Independent paths slow down as the angles grow, to over a second a step."""
PATIENCE = 5
"""How many steps in a row may miss their precision."""
CHECKPOINTS = (0, 10, 50, 100, 200, 400, 800, 1200, 1600, 2000)
READINGS = {"ascending": chain, "descending": lambda n: chain(n)[::-1], "brick wall": brick_wall}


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


def dataset(n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """200 distinct bit strings whose exact labels exceed 0.1 in size."""
    rng = np.random.default_rng(seed)
    circuit = qnn(n, [], layers=0).compose(label_circuit(n, rng))
    inputs = rng.permutation(np.unique(rng.integers(0, 2, (6000, n)), axis=0))
    labels = estimator().run([(circuit, magnetisation(n), inputs, 0)]).result()[0].data.evs
    kept = np.flatnonzero(np.abs(labels) > 0.1)[:200]
    if len(kept) < 200:
        raise ValueError(f"Label circuit {seed} has only {len(kept)} large labels.")
    return inputs[kept], labels[kept]


def train(model: EstimatorQNN, data: tuple, steps: int, rate: float) -> list[np.ndarray]:
    """The weights at each step of mini-batch descent. It ends early if they go out of reach."""
    (inputs, labels), rng = data, np.random.default_rng(0)
    history, misses = [rng.normal(0, 0.05, model.num_weights)], 0
    while len(history) <= steps and misses < PATIENCE:
        rows, weights = rng.choice(TRAINING, BATCH, replace=False), history[-1]
        with warnings.catch_warnings(record=True) as caught:
            residuals = model.forward(inputs[rows], weights)[:, 0] - labels[rows]
            slopes = model.backward(inputs[rows], weights)[1][:, 0]
        misses = misses + 1 if caught else 0
        history.append(weights - rate * 2 * residuals @ slopes / BATCH)
    return history


def scores(judge: EstimatorQNN, data: tuple, weights: np.ndarray) -> tuple[float, float]:
    """The mean squared error on the training set, and R² on the test set."""
    squares = (judge.forward(data[0], weights)[:, 0] - data[1]) ** 2
    return squares[:TRAINING].mean(), 1 - squares[TRAINING:].mean() / data[1][TRAINING:].var()


def _wide_row(reading: str, label: int, method: str, axis) -> dict:
    entangler, data = READINGS[reading](40), dataset(40, label)
    # The limit on work keeps a step short where training drives the angles out of reach.
    options = _options(method) if method == "paths" else {"max_work": 1e7}
    model = network(40, entangler, 0.01, 0.002, **options)
    steps = PATHS_STEPS if method == "paths" else STEPS
    with warnings.catch_warnings():
        warnings.simplefilter("always" if method == "guided" else "ignore", PrecisionWarning)
        seconds, history = timed(train, model, data, steps, RATE)
    judge = network(40, entangler, 0.005, 0.005, max_work=1e8, num_threads=None)
    scored = [step for step in CHECKPOINTS if step < len(history)]
    errors, fits = zip(*(scores(judge, data, history[step]) for step in scored), strict=True)
    axis.plot(scored, fits, "o-", markersize=3, label=f"{reading}, labels {label}, {method}")
    return {
        "CX chain": reading,
        "Labels": label,
        "Method": f"`{method}`",
        "Steps": len(history) - 1,
        "Time": duration(seconds),
        "Scored at": scored[-1],
        "Training MSE": f"{errors[0]:.3f} → {errors[-1]:.3f}",
        "Test R²": f"{fits[-1]:.2f}",
    }


def _options(method: str) -> dict:
    return sampler_options(method, 0, smoothing=0.01, adaptive_smoothing=None)


def _narrow_rows(axis) -> list[dict]:
    """The gradient of a mean over 12 qubits is 40/12 times as large, so the rate is scaled down."""
    data, rows, steps = dataset(12, 1), [], 400
    judge = network(12, brick_wall(12), 0, 0, method="auto")
    for method, style in (("paths", "C1"), ("guided", "C0"), ("statevector", "k--")):
        model = network(12, brick_wall(12), 0.01, 0.002, **_options(method))
        history = train(model, data, steps, RATE * 12 / 40)
        errors, fits = zip(
            *(scores(judge, data, weights) for weights in history[::20]), strict=True
        )
        axis.semilogy(range(0, steps + 1, 20), errors, style, label=method)
        rows.append(
            {
                "Method": f"`{method}`",
                "Training MSE": f"{errors[0]:.4f} → {errors[-1]:.4f}",
                "Test R²": f"{fits[-1]:.2f}",
            }
        )
    return rows


def run(report: Report) -> None:
    figure, (wide, narrow) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    report.table("paper-qnn-12", _narrow_rows(narrow))
    runs = [("brick wall", label, "guided") for label in range(3)]
    runs += [("descending", 1, "guided"), ("ascending", 1, "guided"), ("brick wall", 1, "paths")]
    report.table("paper-qnn-40", [_wide_row(*settings, wide) for settings in runs])
    wide.set(title="40 qubits", xlabel="step", ylabel="test R²")
    narrow.set(title="12 qubits", xlabel="step", ylabel="training MSE")
    wide.legend(fontsize=8)
    narrow.legend()
    report.figure("paper-qnn", figure)
