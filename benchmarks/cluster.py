"""The overhead of a Dask cluster on this machine, against as many local threads."""

from distributed import Client, LocalCluster

from .measure import duration, our_gradient, race
from .report import Report
from .workloads import ising


def run(report: Report) -> None:
    workload, rows = ising(100), []
    our_gradient(workload)()  # so that the workers find the kernels compiled
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        for precision in (0.05, 0.003, 0.0005, 0.0002):
            places = {"num_threads": 1}, {"num_threads": 2}, {"executor": client.get_executor()}
            times = race(
                *(our_gradient(workload, precision, **place) for place in places), rounds=3
            )
            names = "One thread", "Two threads", "Two Dask workers"
            rows.append(
                {"Precision": precision, **dict(zip(names, map(duration, times), strict=True))}
            )
    report.table("cluster", rows)
