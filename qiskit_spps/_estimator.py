"""The Estimator."""

import dataclasses
import itertools
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, EstimatorPubLike, PrimitiveResult, PubResult

from ._engine import Engine
from ._job import Job
from ._model.requests import Answer
from ._model.settings import Method, PathOptions, Settings, check_integer, check_precision
from ._pubs import Pub

FORMAT_VERSION = 1
"""Of pickled estimators and gradients."""


class SPPSEstimator(BaseEstimatorV2):
    """An Estimator that samples Pauli paths, or is exact where that is cheaper.

    Values are unbiased. Precision is the target standard error of each one, and ``stds`` holds
    the estimated standard error, which is 0 only for an exact result. Precision 0 gives the exact
    value or an error. A result that misses its precision has ``converged=False`` in its metadata,
    and comes with a :class:`PrecisionWarning`.

    Args:
        default_precision: The precision where neither the pub nor ``run`` gives one.
        method: ``"guided"`` is the tuned sampler, ``"paths"`` the published one, and
            ``"statevector"`` is exact. ``"auto"`` is exact when that is quick or cheaper than
            sampling, and otherwise guided.
        seed: The same seed and the same sequence of calls give the same bits, on any number of
            threads or any executor, with one version of the package on one kind of processor.
            Each call draws fresh randomness. A generator is drawn from once.
        num_threads: By default, as many as the cores that the process may use.
        max_work: The limit for each value or gradient, in counted units of which one core does
            15 to 25 million a second.
        max_memory: The limit in bytes for caches and running work together.
        progress: Whether a long job shows a progress bar in a terminal or notebook.
        path_options: The settings of ``method="paths"``.
        executor: Runs the work in place of local threads, such as Dask's
            ``client.get_executor()``. It is not pickled or copied with the estimator.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(0.5, 0)
        >>> data = SPPSEstimator(seed=1).run([(circuit, "Z")]).result()[0].data
        >>> print(f"{data.evs:.4f} ± {data.stds}")
        0.8776 ± 0.0
    """

    def __init__(
        self,
        *,
        default_precision: float = 0.015625,
        method: Method = "auto",
        seed: int | np.random.Generator | None = None,
        num_threads: int | None = None,
        max_work: float = 5e8,
        max_memory: int = 2**31,
        progress: bool = True,
        path_options: PathOptions | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.default_precision = default_precision
        settings = Settings(
            method=method,
            num_threads=num_threads,
            max_work=max_work,
            max_memory=max_memory,
            progress=progress,
            path_options=PathOptions() if path_options is None else path_options,
            executor=executor,
        )
        if path_options is not None and method != "paths":
            raise ValueError(f"path_options has no effect on {method!r}. Pass method='paths' too.")
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        elif seed is not None:
            check_integer("seed", seed, 0)
        self._engine = Engine(settings, np.random.PCG64(seed), seeded=seed is not None)

    @property
    def default_precision(self) -> float:
        """The precision where neither the pub nor ``run`` gives one."""
        return self._default_precision

    @default_precision.setter
    def default_precision(self, precision: float) -> None:
        self._default_precision = check_precision("default_precision", precision)

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> Job[PrimitiveResult[PubResult]]:
        """Start estimating. The pubs are checked and copied before this returns."""
        if precision is None:
            precision = self.default_precision
        precision, lowering = check_precision("precision", precision), self._engine.lowering()
        snapshots = [Pub(pub, precision, lowering) for pub in pubs]

        def assemble(answers: list[Answer]) -> PrimitiveResult[PubResult]:
            queue = iter(answers)
            results = [
                pub.result(list(itertools.islice(queue, len(pub.requests)))) for pub in snapshots
            ]
            return PrimitiveResult(results, metadata={"version": 2})

        requests = [request for pub in snapshots for request in pub.requests]
        return self._engine.submit(requests, assemble)

    def __getstate__(self) -> dict[str, Any]:
        settings = dataclasses.replace(self._engine.settings, executor=None)
        return {
            "version": FORMAT_VERSION,
            "default_precision": self.default_precision,
            "settings": dataclasses.asdict(settings),
            "seeded": self._engine.seeded,
            "random_state": self._engine.export_random_state(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self.default_precision = state["default_precision"]
        path_options = PathOptions(**state["settings"]["path_options"])
        settings = Settings(**{**state["settings"], "path_options": path_options})
        bits = np.random.PCG64()
        bits.state = state["random_state"]
        self._engine = Engine(settings, bits, state["seeded"])


def check_format(state: dict[str, Any]) -> None:
    """Refuse a pickle from a later release."""
    if state["version"] > FORMAT_VERSION:
        raise ValueError(
            f"This was saved in format {state['version']}, and this release of qiskit-spps reads "
            f"up to {FORMAT_VERSION}. Upgrade qiskit-spps."
        )


def engine_of(estimator: SPPSEstimator) -> Engine:
    """The estimator's engine, for the classes and functions that take their settings from it."""
    if not isinstance(estimator, SPPSEstimator):
        raise TypeError(
            f"estimator must be an SPPSEstimator, not a {type(estimator).__name__}. "
            "Pass one, or None for the defaults."
        )
    return estimator._engine
