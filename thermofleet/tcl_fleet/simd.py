"""Vector values for numba kernels, with the ordinary operators.

numba's own vectoriser gives up silently, at a cost of 5 to 15 times, on small changes to a loop. These types emit
LLVM's portable vector instructions instead. Sixteen lanes are one register with AVX-512, two with AVX2, and four with
SSE or NEON. A pack is wider, so that the processor has independent work while each lane waits for its last step.

There are three kinds of value: floats (float32), words (uint32) and masks. A scalar operand is broadcast. Arrays are
flat, and are addressed in whole rows or packs; a mask is stored as one unsigned integer.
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

LANES, PACK = 16, 32  # packs of 64 are a little faster with AVX-512, and four times slower with AVX2
PACK_BITS = np.dtype(f"<u{PACK // 8}")

Row = Any
"""In a kernel, lanes that are operated on as one."""

# A type checker would take an intrinsic's first parameter, which numba supplies, for the caller's.
intrinsic: Callable[..., Callable[..., Any]] = numba.extending.intrinsic


class Lanes(types.Type):
    """numba's type for `width` floats, words or flags that are operated on as one."""

    def __init__(self, scalar: types.Type, width: int) -> None:
        self.scalar, self.width = scalar, width
        super().__init__(name=f"Lanes({scalar}, {width})")

    def of(self, scalar: types.Type) -> "Lanes":
        """As many lanes of another kind."""
        return Lanes(scalar, self.width)

    @property
    def vector(self) -> ir.VectorType:
        """LLVM's type for them."""
        element = ir.FloatType() if self.scalar == FLOATS else ir.IntType(1 if self.scalar == MASK else 32)
        return ir.VectorType(element, self.width)


FLOATS, WORDS, MASK = types.float32, types.uint32, types.boolean
_I32 = ir.IntType(32)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _widen(context: Any, builder: Any, value: Any, given: types.Type, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    undefined = ir.Constant(wanted.vector, ir.Undefined)
    first = builder.insert_element(undefined, context.cast(builder, value, given, wanted.scalar), _I32(0))
    return builder.shuffle_vector(first, undefined, ir.Constant(wanted.of(WORDS).vector, None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _operator(symbols: tuple[Any, ...], kinds: tuple[types.Type, ...], emit: Any, result: Any = None) -> None:
    """Register `emit(builder, kind, left, right)` as a binary operator on these kinds of lanes."""

    def kind_of(left: types.Type, right: types.Type) -> Lanes | None:
        lanes = {side for side in (left, right) if isinstance(side, Lanes)}
        return lanes.pop() if len(lanes) == 1 and all(side.scalar in kinds for side in lanes) else None

    def typer(left: types.Type, right: types.Type) -> Lanes | None:
        kind = kind_of(left, right)
        return None if kind is None else kind.of(result or kind.scalar)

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
    return lambda builder, kind, *sides: getattr(builder, on_floats if kind.scalar == FLOATS else on_words)(*sides)


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: Lanes, left: Any, right: Any) -> Any:
        return (builder.fcmp_ordered if kind.scalar == FLOATS else builder.icmp_unsigned)(sign, left, right)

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

type_callable(operator.invert)(lambda context: lambda mask: mask if isinstance(mask, Lanes) else None)
lower_builtin(operator.invert, Lanes)(lambda context, builder, signature, values: builder.not_(values[0]))


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any, kind: Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, kind.vector.as_pointer()), [row])


def _loading(array: Any, row: Any, width: int) -> Any:
    kind = Lanes(array.dtype, width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values, kind), align=4)

    return kind(array, row), emit


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Elements `LANES * row` onward of a contiguous float32 or uint32 array. Nothing checks the bounds."""
    return _loading(array, row, LANES)


@intrinsic
def load_pack(typing: Any, array: Any, pack: Any) -> Any:
    """As `load`, for the elements `PACK * pack` onward."""
    return _loading(array, pack, PACK)


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Rows are as wide as the value. A scalar fills `LANES` elements."""
    kind = Lanes(array.dtype, getattr(value, "width", LANES))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _widen(context, builder, values[2], value, kind)
        builder.store(lanes, _row_pointer(context, builder, signature, values, kind), align=4)

    return types.void(array, row, value), emit


@intrinsic
def floats(typing: Any, value: Any) -> Any:
    """A scalar in each of `LANES` lanes, or words read as signed integers and converted."""
    kind = Lanes(FLOATS, getattr(value, "width", LANES))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == kind.of(WORDS):
            return builder.sitofp(values[0], kind.vector)
        return _widen(context, builder, values[0], value, kind)

    return kind(value), emit


@intrinsic
def places(typing: Any) -> Any:
    """A row of the words 0, 1, 2 and so on."""
    kind = Lanes(WORDS, LANES)
    return kind(), lambda *_: ir.Constant(kind.vector, list(range(LANES)))


@intrinsic
def join(typing: Any, first: Any, second: Any) -> Any:
    """Two rows as one pack."""
    kind = Lanes(first.scalar, PACK)
    order = ir.Constant(kind.of(WORDS).vector, list(range(PACK)))
    return kind(first, second), lambda context, builder, signature, values: builder.shuffle_vector(*values, order)


@intrinsic
def words(typing: Any, value: Any) -> Any:
    """Floats that are whole and not negative, as words."""
    kind = value.of(WORDS)
    return kind(value), lambda context, builder, signature, values: builder.fptosi(values[0], kind.vector)


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend`, fused where the processor can."""
    kind = next(side for side in (left, right, addend) if isinstance(side, Lanes))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        wide = [_widen(context, builder, value, given, kind) for value, given in pairs]
        return _call(builder, f"llvm.fmuladd.v{kind.width}f32", kind.vector, *wide)

    return kind(left, right, addend), emit


@intrinsic
def where(typing: Any, mask: Any, if_set: Any, otherwise: Any) -> Any:
    """Choose lane by lane. Two scalars give floats."""
    kind = next((side for side in (if_set, otherwise) if isinstance(side, Lanes)), mask.of(FLOATS))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_widen(context, builder, value, given, kind) for value, given in pairs))

    return kind(mask, if_set, otherwise), emit


def _add_halves(builder: Any, lanes: Any) -> Any:
    half = lanes.type.count // 2
    picks = (ir.Constant(ir.VectorType(_I32, half), list(range(first, first + half))) for first in (0, half))
    return builder.fadd(*(builder.shuffle_vector(lanes, lanes, pick) for pick in picks))


@intrinsic
def fold(typing: Any, pack: Any) -> Any:
    """A pack of floats, summed into `LANES` lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = values[0]
        while lanes.type.count > LANES:
            lanes = _add_halves(builder, lanes)
        return lanes

    return Lanes(FLOATS, LANES)(pack), emit


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of float lanes, in a fixed order, or the count of a mask's set lanes."""

    def count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = builder.zext(builder.bitcast(values[0], ir.IntType(value.width)), ir.IntType(64))
        return builder.ctpop(wide)

    def add(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = values[0]
        while lanes.type.count > 1:
            lanes = _add_halves(builder, lanes)
        return builder.fpext(builder.extract_element(lanes, _I32(0)), ir.DoubleType())

    return (types.int64(value), count) if value.scalar == MASK else (types.float64(value), add)


@intrinsic
def to_bits(typing: Any, mask: Any) -> Any:
    """A mask as an unsigned integer, with lane 0 in the lowest bit."""
    bits = types.Integer.from_bitwidth(mask.width, signed=False)
    return bits(mask), lambda context, builder, signature, values: builder.bitcast(values[0], ir.IntType(mask.width))


@intrinsic
def count_bits(typing: Any, bits: Any) -> Any:
    """How many of an integer's bits are set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(context.cast(builder, values[0], bits, types.uint64))

    return types.int64(bits), emit


@intrinsic
def to_mask(typing: Any, bits: Any) -> Any:
    """A mask with a lane for each of the integer's bits."""
    kind = Lanes(MASK, bits.bitwidth)
    return kind(bits), lambda context, builder, signature, values: builder.bitcast(values[0], kind.vector)


def rows(count: int, dtype: Any = np.float32) -> Array:
    """Zeroed rows that start on a cache line, since a row that straddles two costs two accesses."""
    spare = np.zeros((count + 1) * LANES, dtype)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + count * LANES]
