"""SIMD vectors for numba kernels: `LANES` numbers held as one value, which stays in the processor's registers.

numba would store a small array at every step, and test it for overlap with the others.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 64
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), LANES))


def _repeated(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    vector, word = context.get_value_type(kind), ir.IntType(32)
    first = builder.insert_element(vector(ir.Undefined), context.cast(builder, value, given, kind.dtype), word(0))
    return builder.shuffle_vector(first, first, ir.VectorType(word, LANES)(None))


@intrinsic
def filled(typer: Any, table: Any, value: Any) -> Any:
    """Return a vector with the data type of `table` and `value` in every lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(context, builder, values[1], value, signature.return_type)

    return _Lanes(table.dtype)(table, value), code


@intrinsic
def short_zeros(typer: Any) -> Any:
    """Return a vector of signed 16-bit zeros."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_value_type(signature.return_type)(None)

    return _Lanes(types.int16)(), code


def _resized(builder: Any, vector: Any, kind: Any) -> Any:
    """Sign-extend or truncate a vector of integers to the element width of the vector type `kind`."""
    given, wanted = vector.type.element.width, kind.element.width
    return vector if given == wanted else (builder.sext if given < wanted else builder.trunc)(vector, kind)


def _row(context: Any, builder: Any, table_type: Any, table: Any, row_type: Any, row: Any) -> Any:
    data = context.make_array(table_type)(context, builder, table).data
    rows = builder.bitcast(data, context.get_value_type(_Lanes(table_type.dtype)).as_pointer())
    place = builder.gep(rows, [context.cast(builder, row, row_type, types.intp)])
    return builder.load(place, align=table_type.dtype.bitwidth // 8)


@intrinsic
def plus_row(typer: Any, lanes: Any, table: Any, row: Any) -> Any:
    """Add a `row` of a contiguous `table` with `LANES` columns to the `lanes`. Sums wrap around on overflow.

    A table of a narrower type must be signed.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        added = _row(context, builder, table, values[1], row, values[2])
        return builder.add(values[0], _resized(builder, added, values[0].type))

    return lanes(lanes, table, row), code


@intrinsic
def plus(typer: Any, lanes: Any, signed: Any, number: Any) -> Any:
    """Add a `signed` vector of any integer width and a `number` to the `lanes`. Sums wrap around on overflow."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = builder.add(values[0], _resized(builder, values[1], values[0].type))
        return builder.add(both, _repeated(context, builder, values[2], number, lanes))

    return lanes(lanes, signed, number), code


@intrinsic
def larger(typer: Any, first: Any, second: Any) -> Any:
    """Return the lane-by-lane maximum of two vectors. Integers are compared as signed."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = builder.fcmp_ordered if first.dtype == types.float32 else builder.icmp_signed
        return builder.select(compare(">", *values), *values)

    return first(first, second), code


@intrinsic
def above(typer: Any, lanes: Any, level: Any) -> Any:
    """A bit mask of the `lanes` that exceed `level`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = builder.fcmp_ordered if lanes.dtype == types.float32 else builder.icmp_unsigned
        exceeds = compare(">", values[0], _repeated(context, builder, values[1], level, lanes))
        return builder.bitcast(exceeds, ir.IntType(LANES))

    return types.int64(lanes, level), code


@intrinsic
def extended(typer: Any, sums: Any, table: Any, row: Any, number: Any) -> Any:
    """A step of Kadane's algorithm in single precision: `max(sums + table[row] + number, 0)`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        added = _row(context, builder, table, values[1], row, values[2])
        total = builder.fadd(values[0], builder.fadd(added, _repeated(context, builder, values[3], number, sums)))
        return builder.select(builder.fcmp_ordered(">", total, total.type(None)), total, total.type(None))

    return sums(sums, table, row, number), code


@intrinsic
def prefetch(typer: Any, array: Any, n_bytes: Any) -> Any:
    """Start to load the memory that lies `n_bytes` into an `array`. An address beyond its end does no harm."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, data = ir.IntType(32), context.make_array(array)(context, builder, values[0]).data
        place = builder.gep(builder.bitcast(data, ir.IntType(8).as_pointer()), [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, word(0), word(2), word(1)])  # to read, into the second-level cache, as data

    return types.none(array, n_bytes), code


@intrinsic
def first_of(typer: Any, lanes: Any, bits: Any) -> Any:
    """Return the index and the value of the first lane whose bit is set in `bits`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lane = builder.cttz(values[1], ir.IntType(1)(1))
        value = context.cast(builder, builder.extract_element(values[0], lane), lanes.dtype, types.int64)
        return context.make_tuple(builder, signature.return_type, [lane, value])

    return types.UniTuple(types.int64, 2)(lanes, bits), code
