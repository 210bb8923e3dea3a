"""Vectors of 16 lanes as values inside kernels.

They are LLVM's portable vectors, which become two AVX-512 registers, four of AVX2, or eight of SSE2
or NEON. Being wider than a register, each operation gives the CPU independent work. Arithmetic
operators take two vectors, or a vector and a scalar. `load` and `store` address an array's memory
by element, from its first, and check no bounds. Arithmetic and `store` also take narrower vectors.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from qfbm_fast._kernels.cpu import cpu_features

LANES = 16
HALF = LANES // 2
# The lanes of one register. A loop whose speed depends on keeping all of its values in registers
# counts in these. Narrower CPUs than AVX2 run the same loops as it does.
REGISTER = HALF if "+avx512f" in cpu_features() else HALF // 2
WIDE = 2 * REGISTER
BROAD = 4 * REGISTER

Vector = Any  # exists in compiled code only


class _VectorType(types.Type):
    def __init__(self, element: Any, width: int = LANES) -> None:
        self.element, self.width = element, width
        super().__init__(name=f"Vector({element}, {width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


_REALS = _VectorType(types.float64)
_WORDS = _VectorType(types.uint64)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _alternate(lanes: range, width: int) -> list[int]:
    """Return the shuffle that takes each of these lanes from two vectors of a width in turn."""
    return [lane + side for lane in lanes for side in (0, width)]


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    if isinstance(given, _VectorType):
        return value
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.element)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, blank, [0] * wanted.width)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_as_vector(context, builder, *pair, signature.return_type) for pair in pairs]


def _define(function: Callable[..., Any], instructions: dict[Any, str]) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vectors = [side for side in (left, right) if isinstance(side, _VectorType)]
            fitting = len(set(vectors)) == 1 and vectors[0].element in instructions
            return vectors[0] if fitting else None

        return typer

    @lower_builtin(function, _VectorType, _VectorType)
    @lower_builtin(function, _VectorType, types.Number)
    @lower_builtin(function, types.Number, _VectorType)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = getattr(builder, instructions[signature.return_type.element])
        return instruction(*_operands(context, builder, signature, values))


_define(operator.add, {types.float64: "fadd", types.uint64: "add"})
_define(operator.sub, {types.float64: "fsub", types.uint64: "sub"})
_define(operator.mul, {types.float64: "fmul", types.uint64: "mul"})
_define(operator.truediv, {types.float64: "fdiv"})
_define(operator.and_, {types.uint64: "and_"})
_define(operator.or_, {types.uint64: "or_"})
_define(operator.xor, {types.uint64: "xor"})
_define(operator.lshift, {types.uint64: "shl"})
_define(operator.rshift, {types.uint64: "lshr"})


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(signature.return_type)
        shape = ir.FunctionType(result, [result] * len(values))
        full_name = f"{name}.f64"
        if isinstance(result, ir.VectorType):
            full_name = f"{name}.v{result.count}f64"
            values = _operands(context, builder, signature, values)
        function = cgutils.get_or_insert_function(builder.module, shape, full_name)
        return builder.call(function, values)

    return emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], index_type, types.intp)])


def _pointer(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    # Else spilled registers straddle cache lines or not, by the luck of the process's stack.
    builder.function.attributes.alignstack = 64
    builder.function.attributes.add("nounwind")  # llvmlite writes the above only beside another
    vector = context.get_value_type(_VectorType(signature.args[0].dtype, width))
    return builder.bitcast(_address(context, builder, signature, values), vector.as_pointer())


def _loader(width: int) -> Any:
    """Return a function of an array and an index, which loads so many elements from there on."""

    @intrinsic
    def load_lanes(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, values, width), align=1)

        return _VectorType(array.dtype, width)(array, index), emit

    return load_lanes


load = _loader(LANES)
load_half = _loader(HALF)
load_register = _loader(REGISTER)
load_wide = _loader(WIDE)
load_broad = _loader(BROAD)


@intrinsic
def load_like(typing: Any, array: Any, index: Any, other: Any) -> Any:
    """Return as many elements of an array, from an index on, as another vector has."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values, other.width), align=1)

    return _VectorType(array.dtype, other.width)(array, index, other), emit


def _zero_maker(width: int) -> Any:
    """Return a function without arguments, which gives a vector of so many zeros."""

    @intrinsic
    def zeros(typing: Any) -> Any:
        constant = ir.Constant(ir.VectorType(ir.DoubleType(), width), None)
        return _VectorType(types.float64, width)(), lambda *_: constant

    return zeros


zero_half = _zero_maker(HALF)
zero_register = _zero_maker(REGISTER)
zero_wide = _zero_maker(WIDE)
zero_broad = _zero_maker(BROAD)


@intrinsic
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """Return one element of an array. Unlike indexing, this has no test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values))

    return array.dtype(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector into an array from an index on, rounding it if the array is float32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature, values, vector.width)
        value = values[2]
        if array.dtype == types.float32:
            value = builder.fptrunc(value, ir.VectorType(ir.FloatType(), vector.width))
        builder.store(value, pointer, align=1)
        return context.get_dummy_value()

    return types.none(array, index, vector), emit


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """Return a vector with one value in every lane."""
    vector = _REALS if isinstance(scalar, types.Float) else _WORDS
    return vector(scalar), lambda *call: _operands(*call)[0]


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the words 0, 1, ..., LANES - 1."""
    return _WORDS(), lambda *_: ir.Constant(ir.VectorType(ir.IntType(64), LANES), [*range(LANES)])


@intrinsic
def reinterpret(typing: Any, vector: Any) -> Any:
    """Return the bits of reals as words, or of words as reals."""
    element = types.uint64 if vector.element == types.float64 else types.float64
    other = _VectorType(element, vector.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(vector), emit


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c for a vector a or for three reals, fused where the CPU can."""
    return a(a, b, c), _llvm_function("llvm.fmuladd")


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    return _REALS(vector), _llvm_function("llvm.sqrt")


@intrinsic
def halves(typing: Any, vector: Any) -> Any:
    """Return the lower and the upper lanes, as two vectors of half the width."""
    half = vector.width // 2
    pair = types.UniTuple(_VectorType(vector.element, half), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [_shuffle(builder, values[0], values[0], range(at, at + half)) for at in (0, half)]
        return context.make_tuple(builder, pair, parts)

    return pair(vector), emit


@intrinsic
def first_wide(typing: Any, vector: Any) -> Any:
    """Return the first WIDE lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], range(WIDE))

    return _VectorType(vector.element, WIDE)(vector), emit


@intrinsic
def join_low_bits(typing: Any, low: Any, high: Any) -> Any:
    """Return (low & 0xFFFFFFFF) | (high << 32) for words, in one shuffle."""
    n_parts = 2 * low.width

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        as_parts = ir.VectorType(ir.IntType(32), n_parts)
        first, second = (builder.bitcast(value, as_parts) for value in values)
        joined = _shuffle(builder, first, second, _alternate(range(0, n_parts, 2), n_parts))
        return builder.bitcast(joined, values[0].type)

    return low(low, high), emit


@intrinsic
def sum_lanes(typing: Any, vector: Any) -> Any:
    """Return the sum of a vector of reals, added in the same order on every CPU."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, width = values[0], vector.width
        while width > 1:
            width //= 2
            low, high = (_shuffle(builder, sums, sums, range(at, at + width)) for at in (0, width))
            sums = builder.fadd(low, high)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(vector), emit


@intrinsic
def interleave(typing: Any, even: Any, odd: Any) -> Any:
    """Return even[0], odd[0], even[1], odd[1], ... as two vectors."""
    pair = types.UniTuple(even, 2)
    width, half = even.width, even.width // 2

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if REGISTER == HALF:  # AVX-512 takes any lanes of two registers in one instruction
            orders = (_alternate(range(at, at + half), width) for at in (0, half))
            parts = [_shuffle(builder, values[0], values[1], order) for order in orders]
            return context.make_tuple(builder, pair, parts)
        # Pair the lanes, then order the pairs: asked for both at once, LLVM picks slow shuffles.
        as_pairs = ir.VectorType(ir.IntType(128), half)
        as_reals = values[0].type
        low, high = (
            builder.bitcast(_shuffle(builder, values[0], values[1], order), as_pairs)
            for order in (_alternate(range(k, width, 2), width) for k in (0, 1))
        )
        order = _alternate(range(half), half)
        parts = [_shuffle(builder, low, high, part) for part in (order[:half], order[half:])]
        return context.make_tuple(builder, pair, [builder.bitcast(p, as_reals) for p in parts])

    return pair(even, odd), emit


@intrinsic
def transpose_halves(typing: Any, rows: Any) -> Any:
    """Return the columns of a tuple of HALF vectors, each of HALF lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = cgutils.unpack_tuple(builder, values[0])
        # Swap the two off-diagonal blocks of every square of side 2, then 4, then 8.
        for size in 1, 2, 4:
            upper = [lane - size + HALF if lane & size else lane for lane in range(HALF)]
            lower = [lane + size for lane in upper]
            for row in range(HALF):
                if not row & size:
                    pair = vectors[row], vectors[row + size]
                    vectors[row] = _shuffle(builder, *pair, upper)
                    vectors[row + size] = _shuffle(builder, *pair, lower)
        return context.make_tuple(builder, rows, vectors)

    return rows(rows), emit


@intrinsic
def swap_pairs(typing: Any, vector: Any) -> Any:
    """Swap lanes 0 and 1, 2 and 3, ...: the real and imaginary parts of complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], [lane ^ 1 for lane in range(LANES)])

    return vector(vector), emit


@intrinsic
def shift_down(typing: Any, vector: Any) -> Any:
    """Move each lane to the one before it. The last lane keeps its value."""
    last = vector.width - 1

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], [*range(1, last + 1), last])

    return vector(vector), emit


@intrinsic
def first_lane(typing: Any, vector: Any) -> Any:
    """Return the value in lane 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], ir.IntType(32)(0))

    return vector.element(vector), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of an element, which may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, keep_close, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, for_reading, keep_close, data])
        return context.get_dummy_value()

    return types.none(array, index), emit
