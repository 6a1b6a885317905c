"""``method="statevector"``."""

import math
from typing import Any

import numpy as np

from ..._algebra.jit import Array
from ..._execution.tasks import Computation
from ..interface import Attempt, Method
from .registers import Dense, plan_dense

_ROWS = 256
_ALWAYS_ALLOWED = 750_000


class StatevectorMethod(Method):
    name = "statevector"

    def known_work(self) -> float:
        work = self._dense.work(self.request.is_gradient)
        return work if work <= max(self.settings.max_work, _ALWAYS_ALLOWED) else math.inf

    def batches(self) -> list[Array]:
        count = len(self.request.angles)
        return np.split(np.arange(count), range(_ROWS, count, _ROWS))

    def solve(
        self, rows: Array, warm_start: Any, seed: list[int], rival_work: float
    ) -> Computation[Attempt]:
        self._check_size()
        angles, jacobian = self.request.angles[rows], self.request.jacobian_at(rows)
        return Attempt((yield from self._dense.evaluate(angles, jacobian)))

    def project(self, rival_work: float) -> Computation[float]:
        self._check_size()
        yield []
        return self.known_work()

    @property
    def _dense(self) -> Dense:
        return self.cached(None, lambda: plan_dense(self.problem, self.settings.task_memory))

    def _check_size(self) -> None:
        if self.known_work() == math.inf:
            work = self._dense.work(self.request.is_gradient)
            limit = "max_memory" if work == math.inf else f"max_work (it needs {work:.1g})"
            raise ValueError(
                f"method='statevector' needs {self._dense.qubits} virtual qubits here, which is "
                f"past {limit}. Use method='auto', which samples such circuits, or raise the limit."
            )
