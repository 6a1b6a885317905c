"""Values and derivatives of angles that are not affine in the parameters.

Qiskit evaluates an expression one row at a time. Its printed form is read here instead, so that
NumPy can evaluate a whole batch, and all expressions of one shape, at once.
"""

import ast
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression

from .._algebra.jit import Array
from .._model.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_OPERATIONS, check_limit

_Dual = tuple[Any, Any]
"""A value and its gradient, whose first axis runs over the arguments."""

_FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: 1 / np.cos(x) ** 2),
    "asin": (np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": (np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": (np.arctan, lambda x: 1 / (1 + x * x)),
    "exp": (np.exp, np.exp),
    "log": (np.log, np.reciprocal),
    "abs": (np.abs, np.sign),
    "sign": (np.sign, np.zeros_like),
    "conj": (np.positive, np.ones_like),
}


def check_size(expression: ParameterExpression, parameters: list[Parameter]) -> str:
    """Refuse an expression that Qiskit would take minutes to differentiate, or return its text."""
    what, remedy = "operations in one angle", "Work it out beforehand, and pass it as a parameter."
    check_limit(len(parameters) - 1, MAX_EXPRESSION_OPERATIONS, what, remedy)
    if len(text := str(expression)) > MAX_EXPRESSION_DEPTH:
        names = sorted((parameter.name for parameter in parameters), key=len, reverse=True)
        bare = re.sub("|".join(map(re.escape, names)), "_", text)
        operations = len(re.findall(r"\*\*|[-+*/]|\w\(", bare))
        check_limit(operations, MAX_EXPRESSION_OPERATIONS, what, remedy)
        depths = itertools.accumulate((letter == "(") - (letter == ")") for letter in bare)
        check_limit(max(depths), MAX_EXPRESSION_DEPTH, "nested brackets in one angle", remedy)
    return text


def is_analytic(text: str) -> bool:
    """Qiskit's derivatives of the other functions hold only while their arguments are real."""
    return "abs(" not in text and "conj(" not in text


def arguments_of(expression: ParameterExpression) -> list[Parameter]:
    return sorted(expression.parameters, key=lambda parameter: parameter.name)


def shape_of(expression: ParameterExpression) -> str:
    """The expression as text, with its arguments renamed _0, _1, …"""
    names = {old: Parameter(f"_{n}") for n, old in enumerate(arguments_of(expression))}
    return str(expression.subs(names))


class Formula:
    """Expressions of one shape. Arrays are indexed by argument, row and expression."""

    def __init__(self, shape: str, expressions: Sequence[ParameterExpression]) -> None:
        self._expressions = expressions
        self._is_analytic = is_analytic(shape)
        self._tree = self._read(shape)

    def evaluate(self, arguments: Array, differentiate: bool) -> tuple[Array, Array]:
        """The values, NaN where they are not real, and the derivatives if asked for."""
        if self._tree is not None:
            values, slopes = _run(self._tree, arguments)
            if np.isfinite(values).all():
                return values, slopes
        slopes = np.zeros(arguments.shape)
        if differentiate:
            for n in range(len(arguments)):
                slopes[n] = self._differentiate(arguments, n)
        return self._bind_rows(arguments), slopes

    def _differentiate(self, arguments: Array, by: int) -> Array:
        """Qiskit's own derivatives, and NaN for any in doubt that its values do not bear out."""
        slopes = self._bind_rows(arguments, by)
        if self._is_analytic:
            return slopes
        steps = np.zeros(arguments.shape)
        steps[by] = 1e-6 * np.maximum(np.abs(arguments[by]), 1e-3)
        above, below = self._bind_rows(arguments + steps), self._bind_rows(arguments - steps)
        with np.errstate(all="ignore"):
            change = 2 * steps[by] * slopes
            allowed = 1e-6 * np.abs(change) + 1e-14 * np.abs(above)
            return np.where(np.abs(above - below - change) <= allowed, slopes, np.nan)

    def _read(self, shape: str) -> ast.expr | None:
        """The parsed text, unless it disagrees with Qiskit, which omits some brackets."""
        size = (len(self._expressions[0].parameters), 4, len(self._expressions))
        probes = np.random.default_rng(0).uniform(0.1, 0.9, size)
        probes[:, 2:] = 8 * probes[:, 2:] - 4
        try:
            tree = ast.parse(shape, mode="eval").body
            values = _run(tree, probes)[0]
        except (SyntaxError, RecursionError):
            return None
        real = np.isfinite(values)
        agrees = np.allclose(values[real], self._bind_rows(probes)[real], rtol=1e-11, atol=0)
        return tree if agrees and real.any(axis=0).all() else None

    def _bind_rows(self, arguments: Array, by: int | None = None) -> Array:
        """Qiskit's own values, or its derivatives by one argument."""
        values = np.empty(arguments.shape[1:], complex)
        for column, expression in enumerate(self._expressions):
            names = arguments_of(expression)
            target = expression if by is None else _derivative(expression, names[by])
            for row, point in enumerate(arguments[:, :, column].T.tolist()):
                values[row, column] = _bind(target, dict(zip(names, point, strict=True)))
        return np.where(np.abs(values.imag) <= 1e-14 * np.abs(values), values.real, np.nan)


def _derivative(expression: ParameterExpression, parameter: Parameter) -> Any:
    try:
        return expression.gradient(parameter)
    except RuntimeError:
        return np.nan


def _bind(target: Any, point: dict[Parameter, float]) -> complex:
    try:
        return target.bind_all(point) if isinstance(target, ParameterExpression) else target
    except (ArithmeticError, RuntimeError, TypeError):
        return np.nan


def _run(tree: ast.expr, arguments: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        values, slopes = _dual(tree, arguments)
    return np.broadcast_to(values, arguments.shape[1:]), np.broadcast_to(slopes, arguments.shape)


def _dual(node: ast.expr, arguments: Array) -> _Dual:
    """Forward-mode differentiation of the tree."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number), 0.0
        case ast.Name(id=name) if name[1:].isdigit():
            unit = np.eye(len(arguments), 1, -int(name[1:]))
            return arguments[int(name[1:])], unit[:, :, None]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            value, slope = _dual(operand, arguments)
            return -value, -slope
        case ast.Call(func=ast.Name(id=name), args=[operand]) if name in _FUNCTIONS:
            (value, slope), (function, derivative) = _dual(operand, arguments), _FUNCTIONS[name]
            return function(value), _scale(slope, derivative(value))
        case ast.BinOp():
            # A long sum or product leans to the left, deeper than Python lets calls nest.
            chain = []
            while isinstance(node, ast.BinOp):
                chain.append(node)
                node = node.left
            result = _dual(node, arguments)
            for link in reversed(chain):
                result = _combine(link.op, result, _dual(link.right, arguments))
            return result
    raise SyntaxError(ast.dump(node))


def _combine(operator: ast.operator, left: _Dual, right: _Dual) -> _Dual:
    (a, da), (b, db) = left, right
    match operator:
        case ast.Add():
            return a + b, da + db
        case ast.Sub():
            return a - b, da - db
        case ast.Mult():
            return a * b, da * b + a * db
        case ast.Div():
            return a / b, (da - a / b * db) / b
        case ast.Pow():
            return a**b, _scale(da, b * a ** (b - 1)) + _scale(db, a**b * np.log(a))
    raise SyntaxError(ast.dump(operator))


def _scale(slope: Any, factor: Any) -> Any:
    """A zero slope stays zero where the factor is undefined, as the logarithm is in (−1)²."""
    return np.where(slope == 0, 0.0, slope * factor)
