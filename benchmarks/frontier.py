"""Error against time where tensor networks are not at home: a lattice, and the heavy-hex graph."""

import warnings
from collections.abc import Callable, Iterable

import matplotlib.pyplot as plt
import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

from qiskit_spps import PrecisionWarning

from .measure import descend, duration, estimator, our_gradient, timed, with_time
from .peers import Monoprop, PauliProp, aer_mps_value, light_cone
from .report import Report
from .workloads import Edges, Workload, ising_2d, kicked_ising

PATIENCE = 1.2
"""A ladder of settings ends with the first run that takes longer than this many seconds."""
KICKS = (0.3, 0.6, 0.9, 1.3)
SEEDS = 4
_COLOURS = {"qiskit-spps": "C0", "monoprop": "C1", "pauli-prop": "C2", "Aer MPS": "C3"}

Curve = list[tuple[float, np.ndarray]]
"""For each setting, the time and the results."""


def _ladder(call: Callable, settings: Iterable, repeats: int = 1) -> Curve:
    curve = []
    for setting in settings:
        seconds, results = zip(*(timed(call, setting) for _ in range(repeats)), strict=True)
        curve.append((np.mean(seconds), np.array(results)))
        if curve[-1][0] > PATIENCE:
            break
    return curve


def _value_curves(workload: Workload) -> dict[str, Curve]:
    monoprop, pauli_prop, seeds = Monoprop(workload), PauliProp(workload), np.random.default_rng(0)
    thresholds, cone = np.geomspace(1e-2, 1e-8, 13), light_cone(workload)

    def ours(precision: float) -> float:  # lowering and pilots included, as no peer gets a warm-up
        return estimator(seed=seeds).run([(*workload, precision)]).result()[0].data.evs

    return {
        "qiskit-spps": _ladder(ours, np.geomspace(0.1, 1e-5, 9), SEEDS),
        "monoprop": _ladder(lambda t: monoprop.value(workload.point, t), thresholds),
        "pauli-prop": _ladder(pauli_prop.value, thresholds),
        "Aer MPS": _ladder(lambda bond: aer_mps_value(cone, bond), 2 ** np.arange(1, 9)),
    }


def _compare_values(name: str, workload: Workload, axis) -> dict:
    """The reference is a long run of ours. The peers' curves converging on it is its check."""
    reference = estimator(seed=0, num_threads=None, max_work=8e8)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PrecisionWarning)
        for precision in np.geomspace(1e-2, 1e-6, 9):
            result = reference.run([(*workload, precision)]).result()[0]
            if result.metadata["work"] > 1.2e8 or not result.metadata["converged"]:
                break
        curves = _value_curves(workload)
    value, bar = float(result.data.evs), float(result.data.stds)
    row = {"Value": name, "Reference": f"{value:.6f} ± {bar:.0e}"}
    for simulator, curve in curves.items():
        times = [seconds for seconds, _ in curve]
        errors = [np.sqrt(np.mean((results - value) ** 2)) for _, results in curve]
        axis.loglog(times, errors, "o-", color=_COLOURS[simulator], label=simulator, markersize=4)
        last = max(0, np.searchsorted(np.maximum.accumulate(times), PATIENCE) - 1)
        row[simulator] = with_time(f"{errors[last]:.0e}", times[last])
    axis.axhspan(axis.get_ylim()[0], bar, color="0.9", zorder=0)
    axis.set(title=name, xlabel="seconds", ylabel="error")
    return row


def _train_lattice(workload: Workload, axis) -> tuple[list[dict], np.ndarray]:
    monoprop, judge, runs = Monoprop(workload), estimator(num_threads=None), []
    contenders = [
        ("qiskit-spps", f"precision {p}", our_gradient(workload, p)) for p in (0.1, 0.03, 0.01)
    ] + [
        ("monoprop", f"threshold {t:g}, rebuilt every {n}", monoprop.gradient(t, n))
        for t, n in ((1e-3, 16), (1e-4, 16), (1e-5, 16), (1e-5, 4), (1e-6, 16))
    ]
    for simulator, setting, gradient in contenders:
        seconds, points = timed(descend, gradient, workload.point, rate=0.05, steps=100)
        pub = workload._replace(point=points[-1])
        energy = judge.run([(*pub, 0.002)]).result()[0].data.evs / 100
        runs.append((simulator, setting, seconds, energy, points[-1]))
    for name in ("qiskit-spps", "monoprop"):
        times, energies = zip(*sorted(run[2:4] for run in runs if run[0] == name), strict=True)
        axis.plot(times, energies, "o-", color=_COLOURS[name], markersize=4)
    axis.set(title="Training the 10×10 lattice", xlabel="seconds", ylabel="final energy per site")
    axis.set_xlim(left=0)
    axis.ticklabel_format(axis="y", useOffset=False)
    rows = [
        {"Simulator": name, "Setting": setting, "Time": duration(t), "Energy per site": f"{e:.5f}"}
        for name, setting, t, e, _ in runs
    ]
    return rows, runs[2][-1]


def _deeper_row(edges: Edges, kick: float) -> dict:
    """There is no reference at this depth, so the results stand side by side."""
    workload = kicked_ising(127, edges, 10, kick, site=62)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PrecisionWarning)
        seconds, results = timed(lambda: estimator().run([workload]).result())
    data = results[0].data
    ours = f"{data.evs:.3f} ± {data.stds:.2g}" if data.stds < np.inf else "no estimate"
    row, monoprop = {"Kick": kick, "qiskit-spps": with_time(ours, seconds)}, Monoprop(workload)
    for threshold in (1e-2, 3e-3, 1e-3):
        seconds, value = timed(monoprop.value, workload.point, threshold)
        row[f"monoprop, {threshold:g}"] = with_time(f"{value:.3f}", seconds)
    return row


def run(report: Report) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
    lattice = ising_2d(10, 10, layers=3)
    our_gradient(lattice, 0.1)()  # compiles
    rows, trained = _train_lattice(lattice, axes[0, 0])
    report.table("lattice", rows)
    edges = sorted({tuple(sorted(edge)) for edge in FakeSherbrooke().coupling_map})
    cases = {"Energy of the trained lattice": lattice._replace(point=trained)} | {
        f"Heavy hex, kick {kick}": kicked_ising(127, edges, 6, kick, site=62) for kick in KICKS
    }
    pairs = zip(cases.items(), axes.flat[1:], strict=True)
    report.table("frontier", [_compare_values(*case, axis) for case, axis in pairs])
    axes[1, 2].legend()
    report.figure("frontier", figure)
    report.table("deeper", [_deeper_row(edges, kick) for kick in KICKS])
