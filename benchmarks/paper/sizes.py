"""VQE from 20 to 100 qubits, and by depth at 60 qubits."""

from collections.abc import Iterator

from ..report import Report, Row, attempt
from ..workloads import ising
from .common import DEPTHS, SIZES, gradient_by, wide_run


def _cell(n: int, layers: int, method: str) -> Row:
    workload = ising(n, layers)
    return {f"`{method}`": wide_run(workload, gradient_by(workload, method, layers=layers))}


def by_width(method: str) -> Iterator[Row]:
    return ({"Qubits": n} | attempt(_cell, n, 6, method) for n in SIZES)


def by_depth(method: str) -> Iterator[Row]:
    return ({"Depth": layers} | attempt(_cell, 60, layers, method) for layers in DEPTHS)


def run(report: Report) -> None:
    report.table("paper-qubits", by_width("auto"))
    report.table("paper-depth", by_depth("auto"))
