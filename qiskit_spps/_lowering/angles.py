"""From parameter values to rotation angles, and back by the chain rule."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression
from scipy.sparse import csr_array

from .._algebra.chain import Jacobian
from .._algebra.jit import Array
from .formulas import Formula, arguments_of, shape_of


class Expressions:
    """A circuit's expressions, each as a constant plus a multiple of each of its *inputs*.

    The inputs are the parameters, then the values of the expressions that are not affine.
    """

    def __init__(
        self, expressions: Sequence[ParameterExpression], columns: dict[Parameter, int]
    ) -> None:
        self.constants = np.zeros(len(expressions))
        self.formulas: list[tuple[Formula, Array]] = []
        """Each with its parameters' columns, by argument and expression."""
        self.nonlinear: list[ParameterExpression] = []
        entries: list[tuple[int, int, float]] = []
        shapes = defaultdict(list)
        for number, expression in enumerate(expressions):
            if unknown := [p.name for p in expression.parameters if p not in columns]:
                raise ValueError(
                    f"A gate's definition uses {unknown}, which the gate does not list among its "
                    "parameters. Build the gate with QuantumCircuit.to_gate, or list them."
                )
            if (affine := _affine_parts(expression)) is None:
                shapes[shape_of(expression), len(expression.parameters)].append(number)
                continue
            self.constants[number], slopes = affine
            entries += [(number, columns[name], slope) for name, slope in slopes.items()]
        for (shape, _), numbers in shapes.items():
            members = [expressions[number] for number in numbers]
            first = len(columns) + len(self.nonlinear)
            entries += [(number, first + n, 1.0) for n, number in enumerate(numbers)]
            arguments = [[columns[name] for name in arguments_of(member)] for member in members]
            self.formulas.append((Formula(shape, members), np.array(arguments).T))
            self.nonlinear += members
        rows, inputs, values = np.array(entries).reshape(-1, 3).T
        size = (len(expressions), len(columns) + len(self.nonlinear))
        self.matrix = csr_array((values, (rows.astype(int), inputs.astype(int))), shape=size)


class AngleMap:
    """Angle k is offsets[k] + scales[k] · expression sources[k], less that one's constant."""

    def __init__(
        self, expressions: Expressions, offsets: Array, scales: Array, sources: Array
    ) -> None:
        self._expressions, self._offsets = expressions, offsets
        free = np.flatnonzero(sources >= 0)
        size = (len(offsets), expressions.matrix.shape[0])
        self._matrix = csr_array((scales[free], (free, sources[free])), size) @ expressions.matrix
        # The chain rule has one entry for each input of an angle, and each parameter of that input.
        parameters = np.arange(self._matrix.shape[1] - len(expressions.nonlinear))
        inputs, columns, first = [parameters], [parameters], len(parameters)
        for _, arguments in expressions.formulas:
            inputs.append(np.tile(first + np.arange(arguments.shape[1]), len(arguments)))
            columns.append(arguments.ravel())
            first += arguments.shape[1]
        self._inputs, self._columns = np.concatenate(inputs), np.concatenate(columns)
        links = np.arange(len(self._inputs))
        spread = csr_array((np.ones(len(links)), (self._inputs, links)), (first, len(links)))
        self._chain = (self._matrix @ spread).tocoo()

    def angles(self, values: Array) -> Array:
        """The angles, for each row of parameter values."""
        parts = [values] + [formula[0] for formula in self._evaluate(values, False)]
        inputs = np.hstack(parts)
        self._check_finite(inputs, np.arange(inputs.shape[1]), "is not a finite real number")
        angles = self._offsets + (self._matrix @ inputs.T).T
        if not np.isfinite(angles).all():
            raise ValueError("An angle overflows at these parameter values. Use smaller ones.")
        return angles

    def jacobian(self, values: Array, wanted: Array) -> Jacobian:
        """The derivatives of the angles by the distinct parameters in the columns `wanted`."""
        position = np.full(values.shape[1], -1)
        position[wanted] = np.arange(len(wanted))
        outputs = position[self._columns[self._chain.col]]
        entries = np.flatnonzero(outputs >= 0)
        links = self._chain.col[entries]
        parts = [np.ones(values.shape)] + [
            np.hstack(list(formula[1])) for formula in self._evaluate(values, True)
        ]
        partials = np.hstack(parts)[:, links]
        self._check_finite(partials, self._inputs[links], "has no finite real derivative")
        rotations = self._chain.row[entries].astype(np.int64)
        slopes = partials * self._chain.data[entries]
        return Jacobian(rotations, outputs[entries], slopes, len(wanted))

    def _evaluate(self, values: Array, differentiate: bool) -> Iterable[tuple[Array, Array]]:
        for formula, columns in self._expressions.formulas:
            yield formula.evaluate(values[:, columns].transpose(1, 0, 2), differentiate)

    def _check_finite(self, table: Array, inputs: Array, fault: str) -> None:
        if not np.isfinite(table).all():
            row, column = np.argwhere(~np.isfinite(table))[0]
            culprit = self._expressions.nonlinear[inputs[column] - self._matrix.shape[1]]
            raise ValueError(
                f"The angle '{culprit}' {fault} at row {row} of the parameter values. "
                "Keep its parameters inside its domain, or change the expression."
            )


def _affine_parts(expression: ParameterExpression) -> tuple[float, dict[Parameter, float]] | None:
    """The constant and the slopes, if the expression is affine with finite real coefficients."""
    if isinstance(expression, Parameter):
        return 0.0, {expression: 1.0}
    names = list(expression.parameters)
    try:
        slopes = [complex(expression.gradient(name)) for name in names]
        constant = complex(expression.bind_all(dict.fromkeys(names, 0.0)))
    except (ArithmeticError, RuntimeError, TypeError):
        return None
    if any(part.imag or not math.isfinite(part.real) for part in (constant, *slopes)):
        return None
    return constant.real, {name: slope.real for name, slope in zip(names, slopes, strict=True)}
