"""What R² the 40-qubit task allows: with a better optimiser, more data, or a classical model."""

import itertools
from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import LassoCV

from ..network import network
from ..report import Report, Row, attempt
from .qnn import BATCH, ORDERS, TRAINING, Data, dataset, loss_gradient, scores

LABELS, PLENTY, TEST = 1, 2000, 500
STEPS, RATE = 4000, 0.05
WINDOW = 6


def _adam(order: str, data: Data, training: int) -> Row:
    """With exact gradients, and a rate that falls to zero."""
    model, rng = network(40, ORDERS[order](40), 0, 0), np.random.default_rng(0)
    weights, mean, square = rng.normal(0, 0.05, model.num_weights), 0, 0
    for step in range(1, STEPS + 1):
        slope = loss_gradient(model, data, rng.choice(training, BATCH, replace=False), weights)
        mean, square = 0.9 * mean + 0.1 * slope, 0.99 * square + 0.01 * slope**2
        direction = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 1e-12)
        weights = weights - RATE * (1 - step / STEPS) * direction
    error, fit = scores(model, data, weights, training)
    return {"Training MSE": f"{error:.4f}", "Test R²": f"{fit:.2f}"}


def _lasso(data: Data, training: int) -> Row:
    """On the parities of nearby bits, of which the labels are a sparse sum."""
    signs, labels = 1 - 2 * data[0], data[1]
    subsets = [
        [first, *rest]
        for first in range(40)
        for size in range(WINDOW)
        for rest in itertools.combinations(range(first + 1, min(40, first + WINDOW)), size)
    ]
    features = np.column_stack([signs[:, subset].prod(axis=1) for subset in subsets]).astype(float)
    model = LassoCV().fit(features[:training], labels[:training])
    error = np.mean((model.predict(features[:training]) - labels[:training]) ** 2)
    fit = model.score(features[training:], labels[training:])
    return {"Training MSE": f"{error:.4f}", "Test R²": f"{fit:.2f}"}


def _rows() -> Iterator[Row]:
    whole = dataset(40, LABELS, PLENTY + TEST)
    for training in (TRAINING, PLENTY):
        data = tuple(part[PLENTY - training :] for part in whole)
        size = {"Training samples": training}
        for order in ORDERS:
            yield {"Model": f"QNN, {order}"} | size | attempt(_adam, order, data, training)
        yield {"Model": "Lasso on parities"} | size | attempt(_lasso, data, training)


def run(report: Report) -> None:
    report.table("paper-learnability", _rows())
