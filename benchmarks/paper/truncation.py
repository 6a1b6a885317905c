"""The three truncation rules, and the biased trajectories that they give on 15 qubits."""

import matplotlib.pyplot as plt
import numpy as np

from ..families import exact_gradient
from ..measure import descend
from ..peers import Monoprop
from ..report import Report
from ..workloads import ising
from .common import energy_errors, gradient_by
from .truncated import Truncated

PAPER = {"τ = 2^-8": 0.035, "ν = 10": 0.399, "γ = 4": 0.165}


def run(report: Report) -> None:
    small = ising(4, layers=2)
    np.testing.assert_allclose(
        Truncated(small).gradient(small.point), exact_gradient(small), atol=1e-7
    )
    workload, rows = ising(15), []
    monoprop = Monoprop(workload)
    rules = {
        "Coefficient": {f"τ = 2^-{k}": monoprop.gradient(2.0**-k, rebuild=1) for k in (6, 8, 10)},
        "Weight": {f"γ = {k}": Truncated(workload, weight=k).gradient for k in (2, 3, 4)},
        "Frequency": {f"ν = {k}": Truncated(workload, frequency=k).gradient for k in (6, 8, 10)},
    }
    exact = energy_errors(workload, descend(gradient_by(workload, "statevector"), workload.point))
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), sharey=True, layout="constrained")
    for axis, (rule, gradients) in zip(axes, rules.items(), strict=True):
        for setting, gradient in gradients.items():
            errors = energy_errors(workload, descend(gradient, workload.point))
            axis.semilogy(errors, label=setting)
            final = {"Final ε₀": f"{errors[-1]:.4f}", "Paper": PAPER.get(setting, "")}
            rows.append({"Rule": rule, "Bound": setting, **final})
        axis.semilogy(exact, "k--", label="exact")
        axis.set(title=rule, xlabel="step")
        axis.legend()
    axes[0].set(ylabel="ε₀")
    report.figure("paper-truncation", "Trajectories under truncation", figure)
    report.table("paper-truncation", rows)
