"""What is asked of the methods, and what they give back."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .._algebra.chain import Jacobian
from .._algebra.jit import Array
from .problem import Problem


class Request(NamedTuple):
    """Values of one problem for rows of angles; or gradients, if there is a Jacobian."""

    problem: Problem
    angles: Array
    jacobian: Jacobian | None
    precision: float

    @property
    def is_gradient(self) -> bool:
        return self.jacobian is not None

    @property
    def outputs(self) -> int:
        return 1 if self.jacobian is None else self.jacobian.size

    @property
    def key(self) -> Hashable:
        """Requests with the same key need about the same effort."""
        return self.problem.token, self.is_gradient, self.outputs, self.precision

    def jacobian_at(self, rows: Array) -> Jacobian | None:
        return None if self.jacobian is None else self.jacobian.take(rows)


class Estimate(NamedTuple):
    """A method's values or gradients for a batch of rows, in units of the problem's scale."""

    means: Array
    """Shape (rows, outputs)."""
    errors: Array
    """Shape (rows,): the root-mean-square standard error of the outputs."""
    work: float
    converged: bool = True
    unlucky: bool = False
    """Whether it missed its precision by chance, and not for a limit."""


class Answer(NamedTuple):
    """All that is reported of a request, by row, in the observable's own units."""

    means: Array
    errors: Array
    converged: Array
    unlucky: Array
    methods: Array
    work: Array

    @classmethod
    def blank(cls, rows: int, outputs: int) -> "Answer":
        flags, names = np.ones(rows, bool), np.full(rows, "statevector", object)
        return cls(np.zeros((rows, outputs)), np.zeros(rows), flags, ~flags, names, np.zeros(rows))
