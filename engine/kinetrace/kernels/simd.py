"""A numba type for eight float64 values side by side. LLVM splits it to fit the processor's registers.

`load` and `store` count in whole vectors along any C-contiguous float64 array, and check no bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which its annotations do not know

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="kinetrace_vector")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _floats(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [float(value)] * LANES)


def _integers(value: int) -> ir.Constant:
    return ir.Constant(_INTEGERS, [value] * LANES)


def _widened(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> list[ir.Value]:
    """The arguments as vectors, with any scalar repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _vector:
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_floats(0), scalar, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        vectors.append(value)
    return vectors


def _register_arithmetic(function: Callable[..., Any], in_place: Callable[..., Any], instruction: str) -> None:
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            fits = all(kind == _vector or isinstance(kind, types.Number) for kind in arguments)
            return _vector(*arguments) if fits and _vector in arguments else None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return getattr(builder, instruction)(*_widened(context, builder, signature, arguments), flags=["contract"])

    for target in (function, in_place):
        infer_global(target)(type("Typing", (Typing,), {"key": target}))
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(target, *kinds)(lower)


_register_arithmetic(operator.add, operator.iadd, "fadd")
_register_arithmetic(operator.sub, operator.isub, "fsub")
_register_arithmetic(operator.mul, operator.imul, "fmul")
_register_arithmetic(operator.truediv, operator.itruediv, "fdiv")


def _lanewise(emit: Callable[..., ir.Value], *kinds: Any) -> tuple[Any, Callable[..., ir.Value]]:
    """The signature and code of an intrinsic that makes one vector from vectors or scalars."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return emit(builder, *_widened(context, builder, signature, arguments))

    return _vector(*kinds), code


def _address(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    data = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(index, index.type(LANES))]), _FLOATS.as_pointer())


def _is_storage(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def plain_loop(typing: Any) -> Any:
    """An empty instruction that stops LLVM from turning the loop around it into slow scatter instructions."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        builder.call(ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True), [])

    return types.void(), code


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_FLOATS)

    return (_vector(array, index), code) if _is_storage(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        vector = _widened(context, builder, types.void(signature.args[2]), arguments[2:])[0]
        builder.store(vector, _address(context, builder, signature, arguments), align=8)

    return (types.void(array, index, value), code) if _is_storage(array) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _lanewise(lambda builder, vector: vector, value)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum over the lanes."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        sums, half = arguments[0], LANES // 2
        while half:  # the upper half is added to the lower, which takes three additions where lane by lane takes seven
            masks = (ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(i, i + half))) for i in (0, half))
            sums, half = builder.fadd(*(builder.shuffle_vector(sums, sums, mask) for mask in masks)), half // 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(vector), code


@intrinsic
def if_greater(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` where a > b, and `no` elsewhere, which includes where either is NaN."""
    return _lanewise(lambda builder, a, b, *both: builder.select(builder.fcmp_ordered(">", a, b), *both), a, b, yes, no)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def square_root(typing: Any, x: Any) -> Any:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        name = f"llvm.sqrt.v{LANES}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), name), [x]
        )

    return _lanewise(emit, x)


def _multiply_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def mixed(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The vector times the 8 × 8 matrix whose rows are the vectors from `index` on."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        first, sums = _address(context, builder, signature, arguments), [_floats(0), _floats(0)]
        for lane in range(LANES):
            row = builder.load(builder.gep(first, [ir.IntType(32)(lane)]), align=8, typ=_FLOATS)
            mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [lane] * LANES)
            factor = builder.shuffle_vector(arguments[2], arguments[2], mask)
            sums[lane % 2] = _multiply_add(builder, factor, row, sums[lane % 2])
        return builder.fadd(*sums)

    return (_vector(array, index, vector), code) if _is_storage(array) else None


def _polynomial(builder: ir.IRBuilder, x: ir.Value, coefficients: list[float]) -> ir.Value:
    """Estrin's scheme, whose chain of dependent steps is short."""
    terms: list[ir.Value] = [_floats(c) for c in coefficients]
    while len(terms) > 1:
        odd = terms[len(terms) // 2 * 2 :]
        terms = [_multiply_add(builder, b, x, a) for a, b in zip(terms[::2], terms[1::2], strict=False)] + odd
        x = builder.fmul(x, x)
    return terms[0]


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """e^x for |x| < 700, to a relative 1e-12."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        shifted = _multiply_add(builder, x, _floats(1 / math.log(2)), _floats(_ROUNDER))
        whole = builder.fsub(shifted, _floats(_ROUNDER))
        rest = _multiply_add(builder, whole, _floats(-math.log(2)), x)
        series = _polynomial(builder, rest, [1 / math.factorial(n) for n in range(11)])
        power = builder.shl(builder.bitcast(shifted, _INTEGERS), _integers(52))
        return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), power), _FLOATS)

    return _lanewise(emit, x)


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """ln x for positive, normal x, to rounding error."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        root_half, one, two_52 = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x4330000000000000
        bits = builder.add(builder.bitcast(x, _INTEGERS), _integers(one - root_half))
        biased = builder.bitcast(builder.or_(builder.lshr(bits, _integers(52)), _integers(two_52)), _FLOATS)
        power = builder.fsub(biased, _floats(2.0**52 + 1023))
        fraction = builder.and_(bits, _integers(2**52 - 1))
        m = builder.bitcast(builder.add(fraction, _integers(root_half)), _FLOATS)  # from √½ to √2
        s = builder.fdiv(builder.fsub(m, _floats(1)), builder.fadd(m, _floats(1)))
        series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * n + 1) for n in range(10)])
        small = _multiply_add(builder, s, series, builder.fmul(power, _floats(_LN2_LOW)))
        return _multiply_add(builder, power, _floats(_LN2_HIGH), small)

    return _lanewise(emit, x)
