"""The paper's experiments by the paper's own sampler, ``method="paths"``."""

from ..measure import duration, timed
from ..network import network
from ..report import Report, Row, attempt
from ..workloads import brick_wall, ising
from . import mnist, qnn, sizes, vqe
from .common import gradient_by, method_options, wide_run

QNN_STEPS = 400
"""Independent paths slow down as the angles grow, to over a second a step."""


def _smoothing(scale: float) -> Row:
    workload = ising(60, 8)
    gradient = gradient_by(workload, "paths", layers=8, adaptive_smoothing=scale)
    return {"`paths`": wide_run(workload, gradient)}


def _qnn(n: int, method: str) -> Row:
    """The gradient of a mean over fewer qubits is larger, so the rate is scaled down with them."""
    options = method_options(method, 0, smoothing=0.01, adaptive_smoothing=None)
    data, model = qnn.dataset(n, 1), network(n, brick_wall(n), 0.01, 0.002, **options)
    seconds, history = timed(qnn.train, model, data, QNN_STEPS, qnn.RATE * n / 40)
    judge = network(n, brick_wall(n), 0, 0)
    ends = [qnn.scores(judge, data, history[step]) for step in (0, -1)]
    return qnn.summary(*zip(*ends, strict=True)) | {"Time": duration(seconds) if n == 40 else ""}


def run(report: Report) -> None:
    report.table("paths-fields", vqe.by_field("paths"))
    report.table("paths-qubits", sizes.by_width("paths"))
    report.table("paths-depth", sizes.by_depth("paths"))
    report.table("paths-smoothing", ({"b_a": b} | attempt(_smoothing, b) for b in (0.25, 0.5, 1.0)))
    runs = (40, "paths"), (12, "paths"), (12, "statevector")
    report.table(
        "paths-qnn", ({"Qubits": n, "Method": f"`{m}`"} | attempt(_qnn, n, m) for n, m in runs)
    )
    report.table("paths-mnist", mnist.by_depth("paths"))
