"""Two threads, and a Dask cluster on this machine, against one thread."""

from distributed import Client, LocalCluster

from .measure import duration, estimator, gradient_call, race
from .report import Report, Row, attempt
from .workloads import deep_chain

PRECISIONS = (0.05, 0.015, 0.005)


def _cells(precision: float, client: Client) -> Row:
    places = {
        "One thread": {"num_threads": 1},
        "Two threads": {"num_threads": 2},
        "Two Dask workers": {"executor": client.get_executor()},
    }
    calls = [
        gradient_call(estimator(**place), deep_chain(), precision) for place in places.values()
    ]
    kind = calls[0]().kind  # and the workers then find the kernels compiled
    for call in calls[1:]:
        call()
    times = race(*calls, rounds=3, warm_up=0)
    return {"Result": kind} | dict(zip(places, map(duration, times), strict=True))


def run(report: Report) -> None:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        report.table("cluster", ({"Precision": p} | attempt(_cells, p, client) for p in PRECISIONS))
