"""How our own time grows: with width, depth, terms, batch and transpilation."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke, FakeTorino

from qiskit_spps import assess

from .capped import capped
from .measure import duration, estimator, first_call, our_gradient, our_value, race, value_call
from .network import network
from .reach_cases import qaoa
from .report import Report, Row, attempt
from .workloads import Workload, brick_wall, chain, ising, transpiled

WIDTHS = (100, 1000, 10_000)
CAP = 90


def _first_values(n: int) -> Iterator[tuple[float, str]]:
    """The time and kind of a first value, and then the forecast of that time."""
    circuit, observable, point = ising(n, layers=2)
    workload = Workload(circuit, SparseObservable(observable), point)
    our_value(ising(100, layers=2))

    def results() -> Iterator:
        seconds, outcome, _ = first_call(lambda: value_call(estimator(), workload))
        yield seconds, outcome.kind
        yield assess(*workload, estimator=estimator()).seconds

    return results()


def _widths() -> Iterator[Row]:
    times = {}

    def cells(n: int) -> Row:
        if not (results := capped(CAP, _first_values, n)):
            return {"First value": f"over {CAP} s"}
        (times[n], kind), *forecast = results
        return {
            "First value": duration(times[n]),
            "Ratio": f"{times[n] / times[n // 10]:.3g}" if n // 10 in times else "",
            "Result": kind,
            "`assess` forecasts": "".join(map(duration, forecast)),
        }

    return ({"Qubits": f"{n:,}"} | attempt(cells, n) for n in WIDTHS)


def _first_value(workload: Workload, scale: float = 0.0) -> Callable:
    """By default at zero angles, where there is little to do but set up."""
    return lambda: our_value(workload._replace(point=scale * workload.point))


def _correlators(reach: int) -> Callable:
    terms = [("XX", [i, (i + d) % 100], 1) for i in range(100) for d in range(1, reach + 1)]
    return _first_value(ising(100)._replace(observable=SparsePauliOp.from_sparse_list(terms, 100)))


def _all_to_all(n: int) -> Callable:
    workload = qaoa(n, list(itertools.combinations(range(n), 2)), [1, 1], [1, 1])
    return _first_value(workload._replace(observable=workload.observable[0]), 0.01)


def _qnn_step(entangler: Callable, batch: int, bits: bool = True) -> Callable:
    model, rng = network(40, entangler(40), 0, 0), np.random.default_rng(0)
    weights = rng.normal(0, 0.05, model.num_weights)

    def step() -> None:
        inputs = rng.integers(0, 2, (batch, 40)) if bits else rng.random((batch, 40))
        model.forward(inputs, weights)
        model.backward(inputs, weights)

    return step


COMPARISONS = {
    "Later gradient, 100 → 1,000 qubits": (lambda n: our_gradient(ising(n), 0.003), 100, 1000),
    "Set-up, 5 → 50 layers": (lambda layers: _first_value(ising(100, layers)), 5, 50),
    "Set-up, 400 → 4,000 terms": (_correlators, 4, 40),
    "First value of all-to-all QAOA, 20 → 64 qubits": (_all_to_all, 20, 64),
    "QNN step, 1 → 16 inputs, CX in sequence": (lambda batch: _qnn_step(chain, batch), 1, 16),
    "QNN step, 1 → 16 inputs, brick wall": (lambda batch: _qnn_step(brick_wall, batch), 1, 16),
    "QNN step, 16 inputs of bits → of real numbers": (
        lambda b: _qnn_step(chain, 16, b),
        True,
        False,
    ),
}


def _compare(make: Callable, *sizes) -> Row:
    first, second = race(*map(make, sizes), rounds=5)
    return {"From": duration(first), "To": duration(second), "Ratio": f"{second / first:.3g}"}


def _transpiled(backend, level: int) -> Row:
    plain = ising(100)
    workload = transpiled(plain, backend, level)
    first, second = race(our_gradient(plain), our_gradient(workload), rounds=15)
    return {
        "Gates": len(workload.circuit.data),
        "Rotations": assess(*workload, estimator=estimator()).rotations,
        "Later gradient": duration(second),
        "÷ the original's": f"{second / first:.2f}",
    }


def run(report: Report) -> None:
    rows = (
        {"Backend": type(backend).__name__, "Level": level} | attempt(_transpiled, backend, level)
        for backend, level in itertools.product((FakeTorino(), FakeSherbrooke()), range(4))
    )
    report.table("transpiled", rows)
    rows = ({"Comparison": name} | attempt(_compare, *case) for name, case in COMPARISONS.items())
    report.table("scaling", rows)
    report.table("set-up", _widths())
