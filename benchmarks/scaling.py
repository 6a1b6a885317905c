"""How our own time grows: with width, depth, terms, batch, transpilation and threads."""

import numpy as np
from qiskit import generate_preset_pass_manager
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke, FakeTorino

from .measure import descend, duration, estimator, ising_reference, our_gradient, race
from .network import network
from .report import Report
from .workloads import Workload, brick_wall, chain, ising


def _row(name: str, base, other, rounds: int = 9) -> dict:
    first, second = race(base, other, rounds=rounds)
    return {
        "Comparison": name,
        "From": duration(first),
        "To": duration(second),
        "Ratio": f"{second / first:.3g}",
    }


def _width() -> list[dict]:
    narrow, wide = ising(100), ising(1000)
    trained = wide._replace(point=descend(our_gradient(wide), wide.point)[-1])
    pairs = {"start": (narrow, wide), "end": (ising_reference(100, "end")[0], trained)}
    return [
        _row(
            f"100 → 1,000 qubits, {moment} of training", *(our_gradient(w, 0.003) for w in pair), 5
        )
        for moment, pair in pairs.items()
    ]


def _set_up(workload: Workload):
    """A new estimator's first value at zero angles, where there is nothing to sample."""
    pub = workload._replace(point=0 * workload.point)
    return lambda: estimator().run([pub]).result()


def _sizes() -> list[dict]:
    def correlators(reach: int) -> Workload:
        terms = [("XX", [i, (i + d) % 100], 1) for i in range(100) for d in range(1, reach + 1)]
        return ising(100)._replace(observable=SparsePauliOp.from_sparse_list(terms, 100))

    pairs = {
        "Set-up, 5 → 50 layers": (ising(100), ising(100, layers=50)),
        "Set-up, 400 → 4,000 terms": (correlators(4), correlators(40)),
        "Set-up, 100 → 1,000 qubits": (ising(100), ising(1000)),
    }
    return [_row(name, *map(_set_up, pair), rounds=3) for name, pair in pairs.items()]


def _qnn_step(entangler, batch: int):
    model, rng = network(40, entangler, 0.003, 0.001), np.random.default_rng(0)
    weights = rng.normal(0, 0.05, model.num_weights)

    def step() -> None:
        inputs = rng.integers(0, 2, (batch, 40))
        model.forward(inputs, weights)
        model.backward(inputs, weights)

    return step


def _batches() -> list[dict]:
    return [
        _row(f"QNN step, 1 → 16 inputs, {name}", _qnn_step(edges, 1), _qnn_step(edges, 16), 41)
        for name, edges in (("CX in sequence", chain(40)), ("CX in a brick wall", brick_wall(40)))
    ]


def _threads() -> list[dict]:
    start, end = (ising_reference(100, moment)[0] for moment in ("start", "end"))
    cases = [("end", end, 0.0005), ("end", end, 0.0001), ("start", start, 0.003)]
    return [
        _row(
            f"2 threads → 1, {moment} of training, precision {precision}",
            *(our_gradient(workload, precision, num_threads=count) for count in (2, 1)),
            rounds=25,
        )
        for moment, workload, precision in cases
    ]


def _transpiled() -> list[dict]:
    rows, original = [], ising(100)
    for backend in (FakeTorino(), FakeSherbrooke()):
        for level in range(4):
            manager = generate_preset_pass_manager(level, backend, seed_transpiler=1)
            circuit = manager.run(original.circuit)
            observable = original.observable.apply_layout(circuit.layout)
            row = {"Backend": type(backend).__name__, "Level": level, "Gates": len(circuit.data)}
            for moment, precision in (("start", 0.015625), ("end", 0.015625), ("end", 0.003)):
                plain = ising_reference(100, moment)[0]
                pair = plain, Workload(circuit, observable, plain.point)
                first, second = race(*(our_gradient(w, precision) for w in pair), rounds=15)
                row[f"{moment}, {precision:.2g}"] = f"{second / first:.2f}"
            rows.append(row)
    return rows


def run(report: Report) -> None:
    report.table("transpiled", _transpiled())
    report.table("scaling", _width() + _sizes() + _batches() + _threads())
