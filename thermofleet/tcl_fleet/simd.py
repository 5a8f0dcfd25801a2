"""Sixteen-lane values for numba kernels, with the ordinary operators.

numba's own vectoriser gives up silently, at a cost of 5 to 15 times, on small changes to a loop. These types emit
LLVM's portable vector instructions instead: one register with AVX-512, two with AVX2, four with SSE or NEON.

There are three kinds of value: floats (float32), words (uint32) and masks. A scalar operand is broadcast. Arrays are
flat, and are addressed in rows of sixteen elements; a mask is stored as one uint16.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from thermofleet.arrays import Array

LANES = 16

# A type checker would take an intrinsic's first parameter, which numba supplies, for the caller's.
intrinsic: Callable[..., Callable[..., Any]] = numba.extending.intrinsic
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")


class Lanes(types.Type):
    def __init__(self, scalar: types.Type) -> None:
        self.scalar = scalar
        super().__init__(name=f"Lanes({scalar})")


FLOATS, WORDS, MASK = Lanes(types.float32), Lanes(types.uint32), Lanes(types.boolean)
_I32 = ir.IntType(32)
_VECTOR = {
    FLOATS: ir.VectorType(ir.FloatType(), LANES),
    WORDS: ir.VectorType(_I32, LANES),
    MASK: ir.VectorType(ir.IntType(1), LANES),
}


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR[lanes])


def _widen(context: Any, builder: Any, value: Any, given: types.Type, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    undefined = ir.Constant(_VECTOR[wanted], ir.Undefined)
    first = builder.insert_element(undefined, context.cast(builder, value, given, wanted.scalar), _I32(0))
    return builder.shuffle_vector(first, undefined, ir.Constant(_VECTOR[WORDS], None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _operator(symbols: tuple[Any, ...], kinds: tuple[Lanes, ...], emit: Any, result: Lanes | None = None) -> None:
    """Register `emit(builder, kind, left, right)` as a binary operator on these kinds of lanes."""

    def kind_of(left: types.Type, right: types.Type) -> Lanes | None:
        lanes = {side for side in (left, right) if isinstance(side, Lanes)}
        return lanes.pop() if len(lanes) == 1 and lanes <= set(kinds) else None

    def typer(left: types.Type, right: types.Type) -> Lanes | None:
        kind = kind_of(left, right)
        return None if kind is None else result or kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = kind_of(*signature.args)
        assert kind is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, kind, *(_widen(context, builder, value, given, kind) for value, given in pairs))

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for sides in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *sides)(lower)


def _instruction(on_floats: str, on_words: str) -> Callable[..., Any]:
    return lambda builder, kind, left, right: getattr(builder, on_floats if kind == FLOATS else on_words)(left, right)


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: Lanes, left: Any, right: Any) -> Any:
        return (builder.fcmp_ordered if kind == FLOATS else builder.icmp_unsigned)(sign, left, right)

    return emit


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, kind, left, right: builder.select(_comparison(sign)(builder, kind, left, right), left, right)


_operator((operator.add, operator.iadd), (FLOATS, WORDS), _instruction("fadd", "add"))
_operator((operator.sub, operator.isub), (FLOATS, WORDS), _instruction("fsub", "sub"))
_operator((operator.mul, operator.imul), (FLOATS, WORDS), _instruction("fmul", "mul"))
_operator((operator.and_, operator.iand), (WORDS, MASK), _instruction("", "and_"))
_operator((operator.or_, operator.ior), (WORDS, MASK), _instruction("", "or_"))
_operator((operator.xor, operator.ixor), (WORDS, MASK), _instruction("", "xor"))
_operator((operator.lshift,), (WORDS,), _instruction("", "shl"))
_operator((operator.rshift,), (WORDS,), _instruction("", "lshr"))
_operator((operator.lt,), (FLOATS, WORDS), _comparison("<"), MASK)
_operator((operator.gt,), (FLOATS, WORDS), _comparison(">"), MASK)
_operator((min,), (FLOATS, WORDS), _extreme("<"))
_operator((max,), (FLOATS, WORDS), _extreme(">"))

type_callable(operator.invert)(lambda context: lambda mask: MASK if mask == MASK else None)
lower_builtin(operator.invert, Lanes)(lambda context, builder, signature, values: builder.not_(values[0]))


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any, kind: Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR[kind].as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Elements `16 * row` onward of a contiguous float32 or uint32 array. Nothing checks the bounds."""
    kind = Lanes(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values, kind), align=4)

    return kind(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    kind = Lanes(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _widen(context, builder, values[2], value, kind)
        builder.store(lanes, _row_pointer(context, builder, signature, values, kind), align=4)

    return types.void(array, row, value), emit


@intrinsic
def floats(typing: Any, value: Any) -> Any:
    """A scalar in every lane, or words read as signed integers and converted."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == WORDS:
            return builder.sitofp(values[0], _VECTOR[FLOATS])
        return _widen(context, builder, values[0], value, FLOATS)

    return FLOATS(value), emit


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """The words 0 to 15."""
    return WORDS(), lambda *_: ir.Constant(_VECTOR[WORDS], list(range(LANES)))


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend`, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        wide = [_widen(context, builder, value, given, FLOATS) for value, given in pairs]
        return _call(builder, f"llvm.fmuladd.v{LANES}f32", _VECTOR[FLOATS], *wide)

    return FLOATS(left, right, addend), emit


@intrinsic
def where(typing: Any, mask: Any, if_set: Any, otherwise: Any) -> Any:
    """Choose lane by lane. Two scalars give floats."""
    kind = next((side for side in (if_set, otherwise) if isinstance(side, Lanes)), FLOATS)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_widen(context, builder, value, given, kind) for value, given in pairs))

    return kind(mask, if_set, otherwise), emit


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of float lanes, in a fixed order, or the count of a mask's set lanes."""

    def count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))
        return builder.ctpop(wide)

    def add_halves(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = values[0]
        for half in (8, 4, 2, 1):
            swapped = ir.Constant(_VECTOR[WORDS], [lane ^ half for lane in range(LANES)])
            lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, swapped))
        return builder.fpext(builder.extract_element(lanes, _I32(0)), ir.DoubleType())

    return (types.int64(value), count) if value == MASK else (types.float64(value), add_halves)


@intrinsic
def to_bits(typing: Any, mask: Any) -> Any:
    """A mask as a uint16, with lane 0 in the lowest bit."""
    return types.uint16(mask), lambda context, builder, signature, values: builder.bitcast(values[0], ir.IntType(LANES))


@intrinsic
def to_mask(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(context.cast(builder, values[0], bits, types.uint16), _VECTOR[MASK])

    return MASK(bits), emit


def rows(count: int, dtype: Any = np.float32) -> Array:
    """Zeroed rows that start on a cache line, since a row that straddles two costs two accesses."""
    spare = np.zeros((count + 1) * LANES, dtype)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + count * LANES]
