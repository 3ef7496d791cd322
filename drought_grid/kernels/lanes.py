"""Arithmetic on several cells at once, in the processor's vector lanes.

Palmer's steps are sequential in time but independent across cells. So a kernel takes a group of
cells, on a last axis of length LANES, and treats each row as one number: `where` stands in for
`if`. In plain Python a row is a NumPy array. This module teaches Numba to keep it in vector
registers, which LLVM does not manage by itself for such loops. Every lane follows IEEE
arithmetic, so a cell's result does not depend on its lane or on its neighbours.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing import signature
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from drought_grid.core.arrays import Array

LANES = 8
Lanes: TypeAlias = Any  # a value for each cell of a group, or a plain number


def empty(*shape: int) -> Array:
    """Scratch space of shape (*shape, LANES), whose rows do not straddle cache lines."""
    size = math.prod(shape) * LANES
    space = np.empty(size + 8)
    return space[-space.ctypes.data // 8 % 8 :][:size].reshape(*shape, LANES)


def groups(cells: int) -> int:
    """How many groups hold these cells."""
    return -(-cells // LANES)


def grouped(values: Array) -> Array:
    """(cell, ...) as (group, ..., LANES). The last cell fills any lanes that are left over."""
    count, rest = groups(len(values)), values.shape[1:]
    padded = np.empty((count * LANES, *rest))
    padded[: len(values)], padded[len(values) :] = values, values[-1:]
    by_group = padded.reshape(count, LANES, *rest)
    return np.ascontiguousarray(by_group.transpose(0, *range(2, by_group.ndim), 1))


def ungrouped(values: Array, cells: int) -> Array:
    """(group, ..., LANES) as (cell, ...)."""
    by_cell = values.transpose(0, -1, *range(1, values.ndim - 1)).copy()
    return by_cell.reshape(len(values) * LANES, *values.shape[1:-1])[:cells]


def read(values: Array, group: int, step: int) -> Lanes:
    """A group's row at one step of a (cell, time) array, as `grouped` would give it."""
    return values[np.minimum(group * LANES + np.arange(LANES), len(values) - 1), step]


def write(values: Array, group: int, step: int, row: Lanes) -> None:
    """Put a group's row into a (cell, time) array."""
    values[np.minimum(group * LANES + np.arange(LANES), len(values) - 1), step] = row


def rows(values: Array) -> Any:
    """A C-contiguous (..., LANES) array of float64, as a (...) array of rows."""
    return values


def every(number: float) -> Lanes:
    """The number in every lane, as the first value of a variable that will hold rows."""
    return number


def where(condition: Lanes, one: Lanes, other: Lanes) -> Lanes:
    """`one` where the condition holds, and `other` elsewhere."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, one, other)
    return one if condition else other


def larger(one: Lanes, other: Lanes) -> Lanes:
    """As Python's `max`: it is `one` if either is NaN."""
    return where(other > one, other, one)


def smaller(one: Lanes, other: Lanes) -> Lanes:
    """As Python's `min`: it is `one` if either is NaN."""
    return where(other < one, other, one)


def anywhere(condition: Lanes) -> bool:
    """Whether the condition holds in any lane."""
    return bool(np.any(condition))


def polynomial(x: Lanes, coefficients: tuple[Lanes, ...]) -> Lanes:
    """c₀ + c₁·x + c₂·x² + …. Compiled, it multiplies and adds in one step if the processor can."""
    return functools.reduce(lambda total, term: total * x + term, reversed(coefficients))


def binary_exponent(x: Lanes) -> Lanes:
    """⌊log₂ x⌋ of a positive number."""
    return np.frexp(x)[1] - 1.0


def two_to(power: Lanes) -> Lanes:
    """2 to a whole power within ±1022."""
    return np.exp2(power)


# What follows is the same for Numba: two types, and the LLVM instruction of each operation.


class _Row(types.Type):  # type: ignore[misc]
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if self == _NUMBERS and isinstance(other, types.Number) else None


_NUMBERS, _CONDITIONS = _Row("lanes"), _Row("lane_conditions")
_PLACE = (types.intp, types.intp)  # a group and a step


@register_model(_Row)
class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row: _Row) -> None:
        element = ir.DoubleType() if row == _NUMBERS else ir.IntType(1)
        super().__init__(manager, row, ir.VectorType(element, LANES))


@lower_cast(types.Number, _Row)
def _in_every_lane(context: Any, builder: Any, kind: Any, row: Any, number: Any) -> Any:
    blank = context.get_constant_undef(row)
    first = _whole(32)(0)
    number = context.cast(builder, number, kind, types.float64)
    return builder.shuffle_vector(
        builder.insert_element(blank, number, ir.IntType(32)(0)), blank, first
    )


def _define(function: Any, emit: Callable[..., Any], result: Any, *kinds: Any) -> None:
    """Compile `function` on rows, and on rows mixed with numbers, to `emit(builder, ...)`."""

    def typed(*given: Any) -> Any:
        pairs = zip(given, kinds, strict=True)
        if all(g == k or (k in numeric and isinstance(g, types.Number)) for g, k in pairs):
            on_rows = any(isinstance(g, _Row) for g in given)
            return signature(result, *kinds) if on_rows == isinstance(kinds[0], _Row) else None
        return None

    numeric = (_NUMBERS, types.float64)
    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[len(kinds) - 1])
    lower_builtin(function, *kinds)(lambda _, builder, __, values: emit(builder, *values))


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, values)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, one, other: compare(builder, sign, one, other)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _fenced(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Keep LLVM from making a masked store of a choice, which is very slow on AMD."""
    return lambda builder, *values: _intrinsic("arithmetic.fence")(builder, emit(builder, *values))


def _any(builder: Any, condition: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(condition, bits), bits(0))


def _whole(bits: int) -> Any:
    return ir.VectorType(ir.IntType(bits), LANES)


def _binary_exponent(builder: Any, x: Any) -> Any:
    biased = builder.trunc(builder.lshr(builder.bitcast(x, _whole(64)), _whole(64)(52)), _whole(32))
    return builder.sitofp(builder.sub(biased, _whole(32)(1023)), x.type)


def _two_to(builder: Any, power: Any) -> Any:
    biased = builder.add(builder.fptosi(power, _whole(32)), _whole(32)(1023))
    bits = builder.shl(builder.zext(biased, _whole(64)), _whole(64)(52))
    return builder.bitcast(bits, power.type)


def _define_all() -> None:
    build, two = ir.IRBuilder, (_NUMBERS, _NUMBERS)
    arithmetic = {"add": build.fadd, "sub": build.fsub, "mul": build.fmul, "truediv": build.fdiv}
    for name, emit in arithmetic.items():
        _define(getattr(operator, name), emit, _NUMBERS, *two)
        _define(getattr(operator, f"i{name}"), emit, _NUMBERS, *two)
    signs = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
    for name, sign in signs.items():
        _define(getattr(operator, name), _comparison(sign), _CONDITIONS, *two)
    _define(operator.and_, build.and_, _CONDITIONS, _CONDITIONS, _CONDITIONS)
    _define(operator.or_, build.or_, _CONDITIONS, _CONDITIONS, _CONDITIONS)
    _define(operator.neg, build.fneg, _NUMBERS, _NUMBERS)
    for function in (np.sqrt, np.log10, np.rint):
        _define(function, _intrinsic(function.__name__), _NUMBERS, _NUMBERS)
    _define(abs, _intrinsic("fabs"), _NUMBERS, _NUMBERS)
    _define(binary_exponent, _binary_exponent, _NUMBERS, _NUMBERS)
    _define(two_to, _two_to, _NUMBERS, _NUMBERS)
    _define(np.isnan, lambda b, row: b.fcmp_unordered("!=", row, row), _CONDITIONS, _NUMBERS)
    _define(anywhere, _any, types.boolean, _CONDITIONS)
    _define(where, build.select, _NUMBERS, _CONDITIONS, *two)
    _define(where, build.select, types.float64, types.boolean, types.float64, types.float64)
    for function, sign in ((larger, ">"), (smaller, "<")):
        _define(function, _fenced(_choice(sign)), _NUMBERS, *two)
        _define(function, _choice(sign), types.float64, types.float64, types.float64)


_define_all()


type_callable(every)(lambda _: lambda number: signature(_NUMBERS, _NUMBERS))
lower_builtin(every, _NUMBERS)(lambda _, __, ___, values: values[0])


@type_callable(polynomial)
def _type_polynomial(_: Any) -> Any:
    return lambda x, terms: signature(_NUMBERS, _NUMBERS, types.UniTuple(_NUMBERS, len(terms)))


@lower_builtin(polynomial, _Row, types.UniTuple)
def _polynomial(_: Any, builder: Any, __: Any, values: Any) -> Any:
    step, terms = _intrinsic("fmuladd"), reversed(cgutils.unpack_tuple(builder, values[1]))
    return functools.reduce(lambda total, term: step(builder, total, values[0], term), terms)


@type_callable(rows)
def _type_rows(_: Any) -> Any:
    def typer(values: Any) -> Any:
        fits = values.dtype == types.float64 and values.layout == "C"
        return types.Array(_NUMBERS, values.ndim - 1, "C", aligned=False) if fits else None

    return typer


@lower_builtin(rows, types.Array)
def _rows(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    source = context.make_array(call.args[0])(context, builder, arguments[0])
    view = context.make_array(call.return_type)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, v)[:-1] for v in (source.shape, source.strides))
    data = builder.bitcast(source.data, view.data.type)
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=8 * LANES, meminfo=None
    )
    return view._getvalue()


def _addresses(context: Any, builder: Any, kind: Any, values: Any, group: Any, step: Any) -> Any:
    array, whole = context.make_array(kind)(context, builder, values), group.type
    last = builder.sub(builder.extract_value(array.shape, 0), whole(1))
    for lane in range(LANES):
        cell = builder.add(builder.mul(group, whole(LANES)), whole(lane))
        cell = builder.select(builder.icmp_signed("<", cell, last), cell, last)
        yield (
            ir.IntType(32)(lane),
            cgutils.get_item_pointer(context, builder, kind, array, [cell, step]),
        )


type_callable(read)(lambda _: lambda values, g, t: signature(_NUMBERS, values, *_PLACE))
type_callable(write)(
    lambda _: lambda values, g, t, row: signature(types.none, values, *_PLACE, row)
)


@lower_builtin(read, types.Array, *_PLACE)
def _read(context: Any, builder: Any, call: Any, values: Any) -> Any:
    row, kind = context.get_constant_undef(_NUMBERS), call.args[0]
    for lane, address in _addresses(context, builder, kind, *values):
        number = context.cast(builder, builder.load(address), kind.dtype, types.float64)
        row = builder.insert_element(row, number, lane)
    return row


@lower_builtin(write, types.Array, *_PLACE, _Row)
def _write(context: Any, builder: Any, call: Any, values: Any) -> Any:
    kind = call.args[0]
    for lane, address in _addresses(context, builder, kind, *values[:3]):
        number = builder.extract_element(values[3], lane)
        builder.store(context.cast(builder, number, types.float64, kind.dtype), address)
    return context.get_dummy_value()
