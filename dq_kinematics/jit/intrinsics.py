"""The types and instructions of what formulas use beyond Numba's own: lanes, and `call`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from dq_kinematics.jit.lanes import (
    WIDTH,
    any_lane,
    lane_sum,
    load,
    load_run,
    negate,
    rarely,
    spread,
    sqrt,
    store,
    store_run,
    where,
)
from dq_kinematics.jit.machine_code import OUTPUTS, call


class _Vector(types.Type):
    def __init__(self, element: str) -> None:
        super().__init__(f"{element}x{WIDTH}")


_LANES, _MASK = _Vector("float"), _Vector("bool")
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _BITS)


def _define(
    function: Any, typer: Callable[..., Any], emit: Callable[..., Any], *kinds: Any
) -> None:
    """Teach Numba `function`: `typer` gives its result's type, and `emit` its instructions."""
    type_callable(function)(lambda _: typer)
    for arguments in kinds:
        lower_builtin(function, *arguments)(emit)


def _operands(context: Any, builder: Any, kinds: Any, values: Any, target: Any) -> list[Any]:
    """`values` converted to the type `target`, with floats copied into every lane."""

    def convert(kind: Any, value: Any) -> Any:
        if kind == target:
            return value
        if target != _LANES:
            return context.cast(builder, value, kind, target)
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return list(map(convert, kinds, values))


def _define_operator(function: Any, operand: _Vector, result: _Vector, emit: Any) -> None:
    _define(
        function,
        lambda a, b: result if operand in (a, b) else None,
        lambda context, builder, signature, values: emit(
            builder, *_operands(context, builder, signature.args, values, operand)
        ),
        (_Vector, _Vector),
        (_Vector, types.Number),
        (types.Number, _Vector),
    )


def _arithmetic(name: str) -> Any:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Any:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _define_unary(function: Any, typer: Any, emit: Any, kind: Any = types.Any) -> None:
    _define(function, typer, lambda _, builder, __, values: emit(builder, values[0]), (kind,))


def _llvm_function(name: str) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        suffix = f"v{WIDTH}f64" if value.type == _DOUBLES else "f64"
        kind = ir.FunctionType(value.type, [value.type])
        called = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(called, [value])

    return emit


def _emit_any_lane(builder: Any, condition: Any) -> Any:
    if condition.type != _BITS:
        return condition
    return cgutils.is_not_null(builder, builder.bitcast(condition, ir.IntType(WIDTH)))


def _emit_rarely(builder: Any, condition: Any) -> Any:
    kind = ir.FunctionType(condition.type, [condition.type] * 2)
    expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
    return builder.call(expect, [condition, condition.type(0)])


def _select(builder: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    if not isinstance(chosen.type, ir.Aggregate):
        return builder.select(condition, chosen, otherwise)
    for i in range(len(chosen.type)):
        parts = builder.extract_value(chosen, i), builder.extract_value(otherwise, i)
        chosen = builder.insert_value(chosen, _select(builder, condition, *parts), i)
    return chosen


def _type_where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    if isinstance(chosen, types.BaseTuple):
        return chosen if chosen == otherwise else None
    return _LANES if condition == _MASK or _LANES in (chosen, otherwise) else types.float64


def _emit_where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    choices = _operands(context, builder, signature.args[1:], values[1:], signature.return_type)
    return _select(builder, values[0], *choices)


def _emit_spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _operands(context, builder, signature.args[:1], values[:1], signature.return_type)[0]


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, values[0]).data
    if kind.ndim == 2:
        data = builder.bitcast(data, _DOUBLES.as_pointer())
    return builder.gep(data, [values[1]])


def _type_load(values: Any, k: Any) -> Any:
    return {1: types.float64, 2: _LANES}[values.ndim] if values.layout == "C" else None


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


def _type_store(values: Any, k: Any, value: Any) -> Any:
    return types.none if value == _type_load(values, k) else None


def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _run_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, values[1:3])
    return builder.bitcast(first, _DOUBLES.as_pointer())


def _emit_load_run(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_run_address(context, builder, signature, values), align=8)


def _emit_store_run(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (lanes,) = _operands(context, builder, signature.args[3:], values[3:], _LANES)
    builder.store(lanes, _run_address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _emit_lane_sum(builder: Any, lanes: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _DOUBLES])
    name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
    reduce = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(reduce, [ir.DoubleType()(-0.0), lanes], fastmath=["reassoc"])


def _emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = context.make_array(signature.args[0])(context, builder, values[0]).data
    is_lanes = signature.return_type.dtype != types.float64
    column = builder.add(values[1], values[1].type(int(is_lanes)))
    address = builder.fptoui(builder.load(builder.gep(row, [column])), ir.IntType(64))
    inputs = cgutils.alloca_once(builder, values[2].type)
    outputs = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
    builder.store(values[2], inputs)
    kind = ir.FunctionType(ir.VoidType(), [row.type] * 3)
    pointers = [row, *(builder.bitcast(each, row.type) for each in (inputs, outputs))]
    builder.call(builder.inttoptr(address, kind.as_pointer()), pointers)
    return builder.load(outputs)


def _only_lanes(value: Any) -> Any:
    return _LANES if value == _LANES else None


_define_operator(operator.add, _LANES, _LANES, _arithmetic("fadd"))
_define_operator(operator.sub, _LANES, _LANES, _arithmetic("fsub"))
_define_operator(operator.mul, _LANES, _LANES, _arithmetic("fmul"))
_define_operator(operator.truediv, _LANES, _LANES, _arithmetic("fdiv"))
_define_operator(operator.lt, _LANES, _MASK, _comparison("<"))
_define_operator(operator.le, _LANES, _MASK, _comparison("<="))
_define_operator(operator.gt, _LANES, _MASK, _comparison(">"))
_define_operator(operator.ge, _LANES, _MASK, _comparison(">="))
_define_operator(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_define_operator(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)
_define_unary(operator.neg, _only_lanes, ir.IRBuilder.fneg, _Vector)
_define_unary(abs, _only_lanes, _llvm_function("fabs"), _Vector)
_define_unary(sqrt, lambda value: value, _llvm_function("sqrt"))
_define_unary(negate, lambda condition: condition, ir.IRBuilder.not_)
_define_unary(any_lane, lambda condition: types.boolean, _emit_any_lane)
_define_unary(rarely, lambda condition: types.boolean, _emit_rarely)
_define(where, _type_where, _emit_where, (types.Any,) * 3)
_define(spread, lambda value, like: like, _emit_spread, (types.Any,) * 2)
_define(load, _type_load, _emit_load, (types.Array, types.Integer))
_define(store, _type_store, _emit_store, (types.Array, types.Integer, types.Any))
_define(load_run, lambda matrix, row, start: _LANES, _emit_load_run, (types.Any,) * 3)
_define(store_run, lambda matrix, row, start, value: types.none, _emit_store_run, (types.Any,) * 4)
_define_unary(lane_sum, lambda value: types.float64, _emit_lane_sum)
_define(
    call,
    lambda row, column, inputs: types.UniTuple(inputs.dtype, OUTPUTS),
    _emit_call,
    (types.Array, types.Integer, types.UniTuple),
)
