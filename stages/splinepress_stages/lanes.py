"""Thirty-two numbers as one value inside a kernel, with the usual operators.

Lanes hold float32, 32-bit whole numbers or truth values; a plain number fills every lane. Whole
numbers wrap around, and compare and shift as unsigned. LLVM maps lanes to whatever vector
registers the processor has, with the same result on all. Its own vectoriser gives up on the
loops that need this: thirty operands, or a table look-up and a stream read in each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
_PER_LINE = 16  # of the cache
Lanes = Any  # for annotations: the values exist only inside kernels


class _LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Lanes({element})")


_FLOAT, _WHOLE, _TRUTH = map(_LanesType, (types.float32, types.int32, types.boolean))
_INT = ir.IntType(32)
_VECTORS = {
    _FLOAT: ir.VectorType(ir.FloatType(), LANES),
    _WHOLE: ir.VectorType(_INT, LANES),
    _TRUTH: ir.VectorType(ir.IntType(1), LANES),
}


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTORS[lanes])


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    shape = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), operands)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for index in (at, builder.add(at, at.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, fields.nitems)
    return builder.gep(fields.data, [at])


def _held_by(array: Any) -> Any:
    return {types.float32: _FLOAT, types.int32: _WHOLE}[array.dtype]


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Read lanes from a contiguous float32 or int32 array, at a flat index."""

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pointer = _VECTORS[signature.return_type].as_pointer()
        address = builder.bitcast(_address(context, builder, array, *operands), pointer)
        return builder.load(address, align=4)

    return _held_by(array)(array, types.int64), build


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write lanes to a contiguous array of their type, at a flat index."""

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        values = _spread(context, builder, operands[2], lanes, _held_by(array))
        address = _address(context, builder, array, *operands[:2])
        builder.store(values, builder.bitcast(address, values.type.as_pointer()), align=4)

    return types.void(array, types.int64, lanes), build


@intrinsic
def fetch_early(_: Any, array: Any, at: Any) -> Any:
    """Start to bring lanes of an array into the cache. The index may lie anywhere."""

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        data = context.make_array(array)(context, builder, operands[0]).data
        for line in range(0, LANES, _PER_LINE):
            address = builder.gep(data, [builder.add(operands[1], operands[1].type(line))])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(1), _INT(3), _INT(1))

    return types.void(array, types.int64), build


class _Addresses(ir.Instruction):
    """The addresses of an int32 table at lanes of indices; llvmlite's own takes just one index."""

    def __init__(self, builder: Any, table: Any, indices: Any) -> None:
        super().__init__(builder.block, ir.VectorType(table.type, LANES), "", [table, indices])
        builder._insert(self)

    def descr(self, text: list[str]) -> None:
        operands = ", ".join(f"{value.type} {value.get_reference()}" for value in self.operands)
        text.append(f"getelementptr i32, {operands}\n")


@intrinsic
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """Read each lane from its own place in an int32 table."""

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        fields, whole = context.make_array(table)(context, builder, operands[0]), _VECTORS[_WHOLE]
        if context.enable_boundscheck:
            furthest = _call(builder, f"llvm.vector.reduce.umax.v{LANES}i32", _INT, operands[1])
            furthest = builder.zext(furthest, fields.nitems.type)
            cgutils.do_boundscheck(context, builder, furthest, fields.nitems)
        addresses, every = _Addresses(builder, fields.data, operands[1]), _VECTORS[_TRUTH](1)
        name = f"llvm.masked.gather.v{LANES}i32"
        return _call(builder, name, whole, addresses, _INT(4), every, whole(None))

    return _WHOLE(table, _WHOLE), build


@intrinsic
def deal(_: Any, array: Any, at: Any, wanted: Any) -> Any:
    """Hand the next entries of an int32 array to the lanes that want one, in order; 0 to others."""

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        address, whole = _address(context, builder, array, *operands[:2]), _VECTORS[_WHOLE]
        name = f"llvm.masked.expandload.v{LANES}i32"
        return _call(builder, name, whole, address, operands[2], whole(None))

    return _WHOLE(array, types.int64, _TRUTH), build


@intrinsic
def lane_mask(_: Any, truths: Any) -> Any:
    """Return an integer with a bit set for each lane that is true."""

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.zext(builder.bitcast(operands[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_TRUTH), build


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    """Return how many bits of an integer are set."""
    return types.int64(types.int64), lambda context, builder, _, masks: builder.ctpop(masks[0])


def _spread(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if isinstance(kind, _LanesType):
        return value
    single = context.cast(builder, value, kind, wanted.element)
    first = builder.insert_element(_VECTORS[wanted](None), single, _INT(0))
    return builder.shuffle_vector(first, first, _VECTORS[_WHOLE](None))


def _lanewise(operation: Callable[..., Any], result: Any = None) -> Any:
    """Make a kernel function from one that builds instructions from a builder and vectors."""

    def typed(*kinds: Any) -> Any:
        common = _WHOLE if _WHOLE in kinds else _FLOAT

        def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            pairs = zip(operands, kinds, strict=True)
            return operation(builder, *(_spread(context, builder, *p, common) for p in pairs))

        return (result or common)(*kinds), build

    forms = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(forms[operation.__code__.co_argcount - 2])


def _define(symbols: list[Any], on_floats: str, on_whole: str, relation: str = "") -> None:
    def instruction(builder: Any, a: Any, b: Any) -> Any:
        method = getattr(builder, on_whole if a.type == _VECTORS[_WHOLE] else on_floats)
        return method(relation, a, b) if relation else method(a, b)

    function = _lanewise(instruction, _TRUTH if relation else None)

    def choose(a: Any, b: Any) -> Any:
        applies = isinstance(a, _LanesType) or isinstance(b, _LanesType)
        return (lambda a, b: function(a, b)) if applies else None

    for symbol in symbols:
        overload(symbol, strict=False)(choose)


_define([operator.add, operator.iadd], "fadd", "add")
_define([operator.sub], "fsub", "sub")
_define([operator.mul], "fmul", "mul")
_define([operator.truediv], "fdiv", "")
_define([operator.and_], "", "and_")
_define([operator.or_], "", "or_")
_define([operator.xor], "", "xor")
_define([operator.lshift], "", "shl")
_define([operator.rshift], "", "lshr")
_define([operator.lt], "fcmp_ordered", "icmp_unsigned", "<")
_define([operator.gt], "fcmp_ordered", "icmp_unsigned", ">")

spread = _lanewise(lambda b, value: value)
where = _lanewise(lambda b, truth, yes, no: b.select(truth, yes, no))
is_nan = _lanewise(lambda b, value: b.fcmp_unordered("uno", value, value), _TRUTH)
magnitude = _lanewise(lambda b, value: _call(b, f"llvm.fabs.v{LANES}f32", value.type, value))
nearest = _lanewise(lambda b, value: _call(b, f"llvm.rint.v{LANES}f32", value.type, value))
# These two give the limit where the value is NaN.
at_least = _lanewise(lambda b, x, limit: b.select(b.fcmp_ordered(">", x, limit), x, limit))
at_most = _lanewise(lambda b, x, limit: b.select(b.fcmp_ordered("<", x, limit), x, limit))
# Conversions take whole numbers as signed, and cut fractions off.
to_float = _lanewise(lambda b, value: b.sitofp(value, _VECTORS[_FLOAT]), _FLOAT)
to_whole = _lanewise(lambda b, value: b.fptosi(value, _VECTORS[_WHOLE]), _WHOLE)
float_bits = _lanewise(lambda b, value: b.bitcast(value, _VECTORS[_WHOLE]), _WHOLE)
