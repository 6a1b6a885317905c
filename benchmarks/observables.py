"""Lists of observables beside their sums, and a fidelity at 100 qubits."""

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from .measure import duration, estimator, first_call, gradient_call, later_calls, value_call
from .peers import quimb_fidelity
from .reach_cases import VALUES, heavy_hex, su2
from .report import Report, Row, attempt
from .workloads import Workload, ising, z_at

KICKS = 0.12 * np.arange(1, 13)


def _list_and_sum(workload: Workload, precision: float | None, known: tuple | None = None) -> Row:
    """`known` is an index into the values and the exact value there."""
    summed = workload._replace(observable=SparsePauliOp.sum(workload.observable))
    (seconds, each, _), (sum_seconds, total, _) = (
        first_call(lambda w=w: value_call(estimator(), w, precision)) for w in (workload, summed)
    )
    if known and abs(each.numbers[known[0]] - known[1]) > 5 * each.bar + 1e-8:
        raise ArithmeticError(f"{each.numbers[known[0]]} should be {known[1]}")
    return {
        "List": f"{duration(seconds)}, {each.kind}",
        "Sum": f"{duration(sum_seconds)}, {total.kind}",
        "Ratio of their work": f"{each.metadata['work'] / total.metadata['work']:.2g}",
    }


def _lists():
    sites, points = [z_at(site, 127) for site in range(127)], np.tile(KICKS[:, None, None], 6)
    dynamics, chain = Workload(heavy_hex(6, 0).circuit, sites, points), ising(100)
    cases = {
        "127 Z's at 12 kicks, six steps": (dynamics, ((4, 62), VALUES["kicked 6"])),
        "The 199 terms of the chain": (chain._replace(observable=list(chain.observable)), None),
    }
    for name, (workload, known) in cases.items():
        for precision in (None, 0):
            row = {"Observables": name, "Precision": "default" if precision is None else precision}
            yield row | attempt(_list_and_sum, workload, precision, known)


def _fidelity(entanglement: str) -> Row:
    workload = su2(100, 3, entanglement)
    zeros = SparseObservable("0" * 100)
    workload = workload._replace(observable=zeros, point=0.03 * workload.point)
    exact = quimb_fidelity(workload)
    first, outcome, _ = first_call(lambda: value_call(estimator(), workload))
    first_gradient, _, call = first_call(lambda: gradient_call(estimator(), workload))
    return {
        "Fidelity": f"{exact:.4f}",
        "Result": outcome.kind,
        "Error": f"{abs(outcome.numbers - exact):.0e}",
        "First value": duration(first),
        "First gradient": duration(first_gradient),
        "Later gradient": duration(later_calls(call, workload.point)[0]),
    }


def run(report: Report) -> None:
    report.table("observables", _lists())
    kinds = "reverse_linear", "pairwise"
    report.table("fidelity", ({"Entanglement": kind} | attempt(_fidelity, kind) for kind in kinds))
