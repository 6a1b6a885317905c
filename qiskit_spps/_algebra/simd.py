"""Eight doubles as one value, for kernels whose access pattern no compiler vectorises.

These are LLVM's portable vectors: it maps them to whatever registers the processor has.
"""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_VECTOR = ir.VectorType(ir.DoubleType(), 8)
_INDEX = ir.IntType(32)


class _SimdType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Simd")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _VECTOR)


_SIMD = _SimdType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, 8), order))


@intrinsic
def _load(context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _SIMD(array, types.int64), emit


@intrinsic
def _store(context: Any, array: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.int64, _SIMD), emit


@intrinsic
def _filled(context: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, builder.insert_element(_VECTOR(None), args[0], _INDEX(0)), [0] * 8)

    return _SIMD(types.float64), emit


@intrinsic
def _permuted(context: Any, vector: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, mask = args
        for bit in (1, 2, 4):
            is_set = cgutils.is_true(builder, builder.and_(mask, mask.type(bit)))
            swapped = _shuffle(builder, vector, [lane ^ bit for lane in range(8)])
            vector = builder.select(is_set, swapped, vector)
        return vector

    return _SIMD(_SIMD, types.int64), emit


@intrinsic
def _total(context: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [builder.extract_element(args[0], _INDEX(lane)) for lane in range(8)]
        return functools.reduce(builder.fadd, lanes)

    return types.float64(_SIMD), emit


def _define(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def typer(context: Any) -> Any:
        return lambda left, right: _SIMD if left == right == _SIMD else None

    @lower_builtin(symbol, _SimdType, _SimdType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

load: Any = _load
"""load(array, row): a row of a contiguous array of shape (rows, 8)."""
store: Any = _store
"""store(array, row, vector)."""
filled: Any = _filled
"""filled(number): the number in every lane."""
permuted: Any = _permuted
"""permuted(vector, mask): lane n takes the value of lane n xor mask."""
total: Any = _total
"""total(vector): the sum of the lanes."""
