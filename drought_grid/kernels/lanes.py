"""Arithmetic on several cells at once, in the processor's vector lanes.

Palmer's steps are sequential in time but independent across cells. So a kernel takes a group of
cells, on a last axis of length LANES, and treats each row as one number: `where` stands in for
`if`. In plain Python a row is a NumPy array. This module teaches Numba to keep it in vector
registers, which LLVM does not manage by itself for such loops. Every lane follows IEEE
arithmetic, so a cell's result does not depend on its lane or on its neighbours.
"""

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
from drought_grid.kernels.jit import inlined

LANES = 8
Lanes: TypeAlias = Any  # a value for each cell of a group, or a plain number


def empty(*shape: int) -> Array:
    """Scratch space of shape (*shape, LANES), whose rows do not straddle cache lines."""
    size = math.prod(shape) * LANES
    space = np.empty(size + 8)
    return space[-space.ctypes.data // 8 % 8 :][:size].reshape(*shape, LANES)


def grouped(values: Array) -> Array:
    """(cell, ...) as (group, ..., LANES). The last cell fills any lanes that are left over."""
    cells = np.arange(-(-len(values) // LANES) * LANES).reshape(-1, LANES)
    last = (0, *range(2, values.ndim + 1), 1)
    return values.take(cells, axis=0, mode="clip").transpose(last).astype(float, order="C")


def ungrouped(values: Array, cells: int) -> Array:
    """(group, ..., LANES) as (cell, ...)."""
    by_cell = values.transpose(0, -1, *range(1, values.ndim - 1)).copy()
    return by_cell.reshape(len(values) * LANES, *values.shape[1:-1])[:cells]


@inlined
def read(values: Array, group: int, out: Array) -> None:
    """Copy a group's cells from (cell, time) to (time, lane), as `grouped` would."""
    for lane in range(LANES):
        cell = group * LANES + lane if group * LANES + lane < len(values) else -1
        for t in range(values.shape[1]):
            out[t, lane] = values[cell, t]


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


# What follows is the same for Numba: two types, and the LLVM instruction of each operation.


class _Row(types.Type):  # type: ignore[misc]
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if self == _NUMBERS and isinstance(other, types.Number) else None


_NUMBERS, _CONDITIONS = _Row("lanes"), _Row("lane_conditions")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row: _Row) -> None:
        element = ir.DoubleType() if row == _NUMBERS else ir.IntType(1)
        super().__init__(manager, row, ir.VectorType(element, LANES))


@lower_cast(types.Number, _Row)
def _in_every_lane(context: Any, builder: Any, kind: Any, row: Any, number: Any) -> Any:
    blank = context.get_constant_undef(row)
    first = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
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
    def emit(builder: Any, row: Any) -> Any:
        kind, full_name = ir.FunctionType(row.type, [row.type]), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [row])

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
    for function, name in ((abs, "fabs"), (np.sqrt, "sqrt"), (np.log10, "log10")):
        _define(function, _intrinsic(name), _NUMBERS, _NUMBERS)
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
