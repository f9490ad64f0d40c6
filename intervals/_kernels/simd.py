"""Short vectors for kernels, where the compiler does not find the vector code by itself.

They are LLVM's portable vectors, so they run on any CPU. Indices count elements of a contiguous
array, whatever its shape, and are not checked. Scalar arguments are repeated across the lanes.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")

    @property
    def floating(self) -> bool:
        return isinstance(self.dtype, types.Float)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(vector).as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, vector.dtype), _INDEX(0)
    )
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(_INDEX, vector.lanes), None)
    )


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    vector = Vector(array.dtype, lanes.literal_value)

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, args[0], args[1], vector), align=1)

    return (vector(array, types.intp, lanes), code) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, array, args[0], args[1], vector), align=1)

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.none(array, types.intp, vector), code) if fits else None


@intrinsic(prefer_literal=True)
def zeros(_: Any, dtype: Any, lanes: Any) -> Any:
    vector = Vector(dtype.instance_type, lanes.literal_value)
    return vector(dtype, lanes), lambda context, *_: ir.Constant(
        context.get_value_type(vector), None
    )


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """From integers to floats, or from floats to narrower ones or to signed integers."""
    result = Vector(dtype.instance_type, vector.lanes)
    step = "fptrunc" if result.floating else "fptosi"
    if not vector.floating:
        step = "sitofp" if vector.dtype.signed else "uitofp"

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, step)(args[0], context.get_value_type(result))

    return result(vector, dtype), code


@intrinsic
def pack_bytes(_: Any, vector: Any) -> Any:
    """Signed integers as bytes. Written as a saturation, it needs the fewest instructions."""
    result = Vector(types.int8, vector.lanes)

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for relation, bound in ((">", -128), ("<", 127)):
            bounds = ir.Constant(value.type, [bound] * vector.lanes)
            value = builder.select(builder.icmp_signed(relation, value, bounds), value, bounds)
        return builder.trunc(value, context.get_value_type(result))

    return result(vector), code


def _lanewise(operation: Callable[..., Any], compares: bool = False) -> Any:
    """An operation on a vector and a vector or scalar; `operation` gets the first one's type."""

    def typer(_: Any, vector: Any, other: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return operation(
                builder, vector, args[0], _spread(context, builder, args[1], other, vector)
            )

        return (Vector(types.boolean, vector.lanes) if compares else vector)(vector, other), code

    return intrinsic(typer)


def _compare(builder: Any, vector: Vector, relation: str, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if vector.floating else builder.icmp_signed)(relation, a, b)


subtract = _lanewise(lambda builder, kind, a, b: builder.fsub(a, b))
wrapping_subtract = _lanewise(lambda builder, kind, a, b: builder.sub(a, b))
multiply = _lanewise(lambda builder, kind, a, b: builder.fmul(a, b))
add = _lanewise(lambda builder, kind, a, b: builder.fadd(a, b))
less = _lanewise(lambda builder, kind, a, b: _compare(builder, kind, "<", a, b), True)
greater = _lanewise(lambda builder, kind, a, b: _compare(builder, kind, ">", a, b), True)
equal = _lanewise(lambda builder, kind, a, b: _compare(builder, kind, "==", a, b), True)
# Of a NaN and a number, these two give the number if it is the second argument.
minimum = _lanewise(
    lambda builder, kind, a, b: builder.select(_compare(builder, kind, "<", a, b), a, b)
)
maximum = _lanewise(
    lambda builder, kind, a, b: builder.select(_compare(builder, kind, ">", a, b), a, b)
)


@intrinsic
def add_product(_: Any, total: Any, vector: Any, factor: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spread = _spread(context, builder, args[2], factor, vector)
        return builder.fadd(
            args[0], builder.fmul(args[1], spread, flags=["contract"]), flags=["contract"]
        )

    return total(total, vector, factor), code


@intrinsic
def add_pair_products(_: Any, total: Any, vector: Any, pairs: Any, index: Any) -> Any:
    """Add the products of the two int16 in each lane with the two at pairs[2 * index].

    x86 has one instruction for it, pmaddwd, which LLVM recognises in this form.
    """

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(pairs)(context, builder, args[2]).data
        pair = builder.load(builder.gep(builder.bitcast(data, _INDEX.as_pointer()), [args[3]]))
        halves, wide = (ir.VectorType(ir.IntType(size), 2 * vector.lanes) for size in (16, 32))
        factors = args[1], _spread(context, builder, pair, types.int32, total)
        products = builder.mul(*(builder.sext(builder.bitcast(f, halves), wide) for f in factors))
        even, odd = (
            builder.shuffle_vector(
                products,
                products,
                ir.Constant(args[0].type, list(range(first, 2 * vector.lanes, 2))),
            )
            for first in (0, 1)
        )
        return builder.add(args[0], builder.add(even, odd))

    return total(total, vector, pairs, types.intp), code


@intrinsic(prefer_literal=True)
def half_words(_: Any, vector: Any, shift: Any) -> Any:
    """The 16 bits from `shift` on of each lane, as doubles."""
    result = Vector(types.float64, vector.lanes)

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        by, mask = (
            ir.Constant(args[0].type, [each] * vector.lanes)
            for each in (shift.literal_value, 0xFFFF)
        )
        return builder.sitofp(
            builder.and_(builder.lshr(args[0], by), mask), context.get_value_type(result)
        )

    return result(vector, shift), code


@intrinsic
def choose(_: Any, where: Any, vector: Any, other: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], args[1], _spread(context, builder, args[2], other, vector))

    return vector(where, vector, other), code


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(
            builder, args[0], lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
        )

    return vector.dtype(vector), code


@intrinsic
def add_ones(_: Any, counts: Any, where: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0], builder.sext(args[1], args[0].type))

    return counts(counts, where), code


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the halves of a vector until one lane is left."""
    while (half := vector.type.count // 2) >= 1:
        first, second = (
            builder.shuffle_vector(
                vector, vector, ir.Constant(ir.VectorType(_INDEX, half), list(lanes))
            )
            for lanes in (range(half), range(half, 2 * half))
        )
        vector = combine(first, second)
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of float or unsigned lanes."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if vector.floating:
            return _fold(builder, args[0], builder.fadd)
        wide = ir.VectorType(ir.IntType(64), vector.lanes)
        lanes = args[0] if args[0].type == wide else builder.zext(args[0], wide)
        name = f"llvm.vector.reduce.add.v{vector.lanes}i64"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(wide.element, [wide]), name
        )
        return builder.call(function, [lanes])

    return (vector.dtype if vector.floating else types.int64)(vector), code


@intrinsic
def bits(_: Any, where: Any) -> Any:
    """Up to 64 truth values as the bits of an integer, the first lane lowest."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = builder.bitcast(args[0], ir.IntType(where.lanes))
        return packed if where.lanes == 64 else builder.zext(packed, ir.IntType(64))

    return types.int64(where), code


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), code
