"""The 40-qubit network through ``EstimatorQNN``, and a 12-qubit one beside exact training."""

import contextlib
import warnings

import matplotlib.pyplot as plt
import numpy as np
from qiskit import QuantumCircuit
from qiskit_machine_learning.neural_networks import EstimatorQNN

from qiskit_spps import PrecisionWarning, SPPSEstimatorGradient

from ..measure import descend, duration, estimator, timed
from ..report import Report
from ..workloads import Edges, brick_wall, chain, magnetisation, qnn
from .common import sampler_options

STEPS, BATCH, RATE, TRAINING = 2000, 16, 5.0, 160
CHECKPOINTS = (0, 50, 100, 200, 400, 800, 1200, 1600, 2000)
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


def network(n: int, entangler: Edges, forward: float, backward: float, **options) -> EstimatorQNN:
    circuit, ours = qnn(n, entangler), estimator(**options)
    return EstimatorQNN(
        circuit=circuit,
        estimator=ours,
        gradient=SPPSEstimatorGradient(ours, backward),
        observables=magnetisation(n),
        input_params=circuit.parameters[:n],
        weight_params=circuit.parameters[n:],
        default_precision=forward,
    )


def train(model: EstimatorQNN, data: tuple, steps: int, rate: float) -> np.ndarray:
    """The weights after each step of mini-batch descent, the start included."""
    (inputs, labels), rng = data, np.random.default_rng(0)

    def gradient(weights: np.ndarray) -> np.ndarray:
        rows = rng.choice(TRAINING, BATCH, replace=False)
        residuals = model.forward(inputs[rows], weights)[:, 0] - labels[rows]
        return 2 * residuals @ model.backward(inputs[rows], weights)[1][:, 0] / BATCH

    return descend(gradient, rng.normal(0, 0.05, model.num_weights), rate, steps)


def scores(judge: EstimatorQNN, data: tuple, weights: np.ndarray) -> tuple[float, float]:
    """The mean squared error on the training set, and R² on the test set."""
    squares = (judge.forward(data[0], weights)[:, 0] - data[1]) ** 2
    return squares[:TRAINING].mean(), 1 - squares[TRAINING:].mean() / data[1][TRAINING:].var()


def _wide_row(reading: str, label: int, method: str, axis) -> dict:
    entangler, data = READINGS[reading](40), dataset(40, label)
    # The limit on work keeps a step short where training drives the angles out of reach.
    options = _options(method) if method == "paths" else {"max_work": 1e6}
    with warnings.catch_warnings(record=True) as misses:
        warnings.simplefilter("always" if method == "guided" else "ignore", PrecisionWarning)
        seconds, history = timed(
            train, network(40, entangler, 0.01, 0.002, **options), data, STEPS, RATE
        )
    judge, curve = network(40, entangler, 0.01, 0.01, max_work=3e7, num_threads=None), []
    with warnings.catch_warnings(), contextlib.suppress(PrecisionWarning):
        warnings.simplefilter("error", PrecisionWarning)
        for step in CHECKPOINTS:
            curve.append((step, *scores(judge, data, history[step])))
    steps, errors, fits = zip(*curve, strict=True)
    axis.plot(steps, fits, "o-", markersize=3, label=f"{reading}, labels {label}, {method}")
    return {
        "CX chain": reading,
        "Labels": label,
        "Method": f"`{method}`",
        "Time": duration(seconds),
        "Calls unconverged": f"{len(misses) / STEPS / 2:.0%}" if method == "guided" else "",
        "Last step scored": steps[-1],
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
