"""`lanes` for Numba: a type for rows, and the LLVM instructions of each operation on them.

LLVM's own vectoriser gives up on loops that carry this much state from month to month.
"""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv.castgraph import Conversion
from numba.core.typing.templates import signature
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from drought_grid.core.compat_numba import value_of
from drought_grid.kernels import lanes
from drought_grid.kernels.lanes import LANES

Emitter = Callable[..., Any]  # takes LLVM's builder and the operands


class Row(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if self == NUMBERS and isinstance(other, types.Number) else None


NUMBERS, CONDITIONS = Row("lanes"), Row("lane_conditions")
PLACE = (types.intp, types.intp)  # a group and a step
INT32, INT64 = (ir.VectorType(ir.IntType(bits), LANES) for bits in (32, 64))


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: Row) -> None:
        element = ir.DoubleType() if row == NUMBERS else ir.IntType(1)
        vector = ir.VectorType(element, LANES)
        super().__init__(manager, row, vector)  # type: ignore[no-untyped-call]


def _in_every_lane(context: Any, builder: Any, kind: Any, row: Any, number: Any) -> Any:
    blank, number = (
        context.get_constant_undef(row),
        context.cast(builder, number, kind, types.double),
    )
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, INT32(0))


def _define(function: Any, emit: Emitter, result: Any, *kinds: Any) -> None:
    """Compile `function` of these kinds of operand. Plain numbers may be mixed in with rows."""

    def typed(*given: Any) -> Any:
        numeric, pairs = (NUMBERS, types.double), zip(given, kinds, strict=True)
        fit = all(g == k or (k in numeric and isinstance(g, types.Number)) for g, k in pairs)
        on_rows = any(isinstance(g, Row) for g in given)
        return signature(result, *kinds) if fit and on_rows == isinstance(kinds[0], Row) else None

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[len(kinds) - 1])
    lower_builtin(function, *kinds)(lambda _, builder, __, values: emit(builder, *values))


def _intrinsic(name: str) -> Emitter:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, values)

    return emit


def _comparison(sign: str) -> Emitter:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, one, other: compare(builder, sign, one, other)


def _choice(sign: str) -> Emitter:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _fenced(emit: Emitter) -> Emitter:
    """Keep LLVM from making a masked store of a choice, which is very slow on AMD."""
    return lambda builder, *values: _intrinsic("arithmetic.fence")(builder, emit(builder, *values))


def _any(builder: Any, condition: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(condition, bits), bits(0))


def _binary_exponent(builder: Any, x: Any) -> Any:
    biased = builder.trunc(builder.lshr(builder.bitcast(x, INT64), INT64(52)), INT32)
    return builder.sitofp(builder.sub(biased, INT32(1023)), x.type)


def _two_to(builder: Any, power: Any) -> Any:
    biased = builder.add(builder.fptosi(power, INT32), INT32(1023))
    bits = builder.shl(builder.zext(biased, INT64), INT64(52))
    return builder.bitcast(bits, power.type)


def _define_operations() -> None:
    build, two = ir.IRBuilder, (NUMBERS, NUMBERS)
    arithmetic = {"add": build.fadd, "sub": build.fsub, "mul": build.fmul, "truediv": build.fdiv}
    for name, emit in arithmetic.items():
        _define(getattr(operator, name), emit, NUMBERS, *two)
        _define(getattr(operator, f"i{name}"), emit, NUMBERS, *two)
    signs = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
    for name, sign in signs.items():
        _define(getattr(operator, name), _comparison(sign), CONDITIONS, *two)
    _define(operator.and_, build.and_, CONDITIONS, CONDITIONS, CONDITIONS)
    _define(operator.or_, build.or_, CONDITIONS, CONDITIONS, CONDITIONS)
    _define(operator.neg, build.fneg, NUMBERS, NUMBERS)
    _define(abs, _intrinsic("fabs"), NUMBERS, NUMBERS)
    for name in ("sqrt", "log10", "rint"):
        _define(getattr(np, name), _intrinsic(name), NUMBERS, NUMBERS)
    _define(np.isnan, lambda builder, x: _comparison("!=")(builder, x, x), CONDITIONS, NUMBERS)
    _define(lanes.binary_exponent, _binary_exponent, NUMBERS, NUMBERS)
    _define(lanes.two_to, _two_to, NUMBERS, NUMBERS)
    _define(lanes.anywhere, _any, types.boolean, CONDITIONS)
    _define(lanes.where, build.select, NUMBERS, CONDITIONS, *two)
    _define(lanes.where, build.select, types.double, types.boolean, types.double, types.double)
    for function, sign in ((lanes.larger, ">"), (lanes.smaller, "<")):
        _define(function, _fenced(_choice(sign)), NUMBERS, *two)
        _define(function, _choice(sign), types.double, types.double, types.double)


def _polynomial(_: Any, builder: Any, __: Any, values: Any) -> Any:
    step, terms = _intrinsic("fmuladd"), reversed(cgutils.unpack_tuple(builder, values[1]))
    return functools.reduce(lambda total, term: step(builder, total, values[0], term), terms)


def _array_of_rows(values: Any) -> Any:
    fits = values.dtype == types.double and values.layout == "C"
    return types.Array(NUMBERS, values.ndim - 1, "C", aligned=False) if fits else None


def _rows(context: Any, builder: Any, call: Any, values: Any) -> Any:
    source = context.make_array(call.args[0])(context, builder, values[0])
    view = context.make_array(call.return_type)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, v)[:-1] for v in (source.shape, source.strides))
    data = builder.bitcast(source.data, view.data.type)
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=8 * LANES, meminfo=None
    )
    return value_of(view)


def _addresses(context: Any, builder: Any, kind: Any, values: Any) -> Iterator[tuple[Any, Any]]:
    """Each lane, and the address of its value in a (cell, time) array."""
    array, (group, step) = context.make_array(kind)(context, builder, values[0]), values[1:3]
    last = builder.sub(builder.extract_value(array.shape, 0), group.type(1))
    for lane in range(LANES):
        cell = builder.add(builder.mul(group, group.type(LANES)), group.type(lane))
        place = [builder.select(builder.icmp_signed("<", cell, last), cell, last), step]
        yield ir.IntType(32)(lane), cgutils.get_item_pointer(context, builder, kind, array, place)


def _read(context: Any, builder: Any, call: Any, values: Any) -> Any:
    row, kind = context.get_constant_undef(NUMBERS), call.args[0]
    for lane, address in _addresses(context, builder, kind, values):
        number = context.cast(builder, builder.load(address), kind.dtype, types.double)
        row = builder.insert_element(row, number, lane)
    return row


def _write(context: Any, builder: Any, call: Any, values: Any) -> Any:
    kind = call.args[0]
    for lane, address in _addresses(context, builder, kind, values):
        number = builder.extract_element(values[3], lane)
        builder.store(context.cast(builder, number, types.double, kind.dtype), address)
    return context.get_dummy_value()


def _declare(function: Any, typer: Callable[..., Any], lower: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(lower)


lower_cast(types.Number, Row)(_in_every_lane)
_define_operations()
_declare(lanes.every, lambda x: signature(NUMBERS, NUMBERS), lambda _, __, ___, values: values[0])
_declare(
    lanes.polynomial,
    lambda x, terms: signature(NUMBERS, NUMBERS, types.UniTuple(NUMBERS, len(terms))),
    _polynomial,
)
_declare(lanes.rows, _array_of_rows, _rows)
_declare(lanes.read, lambda values, g, t: signature(NUMBERS, values, *PLACE), _read)
_declare(
    lanes.write, lambda values, g, t, _: signature(types.none, values, *PLACE, NUMBERS), _write
)
