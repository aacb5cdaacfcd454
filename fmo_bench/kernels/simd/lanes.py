"""A Numba type for one number in each of WIDTH elements.

Kernels read as scalar code for a single element and run as SIMD code for a block of them.
LLVM maps the vectors to whatever the processor has, so nothing rests on auto-vectorisation.

Lanes have the precision of the array that they come from. Where the two precisions meet the result
is single, so a kernel runs in single precision if it is given such an array, and never otherwise.
A variable keeps one precision, so a sum in such a kernel starts from `small_matrices.constant`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fmo_bench.model.arrays import Floats

WIDTH = 16
BITS = ir.VectorType(ir.IntType(1), WIDTH)

Lanes = Any
Mask = Any


class LanesType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar, self.vector = scalar, ir.VectorType(element, WIDTH)
        super().__init__(f"Lanes({scalar})")


class MaskType(types.Type):
    pass


DOUBLE, SINGLE = LanesType(types.float64, ir.DoubleType()), LanesType(types.float32, ir.FloatType())
LANES_OF = {lanes.scalar: lanes for lanes in (DOUBLE, SINGLE)}
MASK = MaskType("Mask")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, BITS))


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> Floats:
    """Zeros that start on a cache line, so that no vector access straddles two."""
    size = math.prod(shape)
    storage = np.zeros(size + WIDTH, dtype)
    start = -storage.ctypes.data % 64 // storage.itemsize
    return storage[start : start + size].reshape(shape)


def repeat(builder: Any, scalar: Any) -> Any:
    """Emit a vector with `scalar` in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(first, empty, zeros)


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    """Emit a number, or lanes of any precision, as `lanes`. A mask stays as it is."""
    if isinstance(kind, types.Number):
        return repeat(builder, context.cast(builder, value, kind, lanes.scalar))
    if kind in (lanes, MASK):
        return value
    return (builder.fptrunc if lanes == SINGLE else builder.fpext)(value, lanes.vector)


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of an LLVM intrinsic."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _precision(kinds: tuple) -> LanesType:
    return SINGLE if SINGLE in kinds else DOUBLE


def _define(function: Any, result: Any, emit: Callable[..., Any], *forms: tuple) -> None:
    """Teach Numba `function` for each tuple of argument classes in `forms`.

    A `result` of None stands for lanes of the arguments' precision.
    """

    def typed(*kinds: Any) -> Any:
        fits = (len(form) == len(kinds) and all(map(isinstance, kinds, form)) for form in forms)
        return (result or _precision(kinds)) if any(fits) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, lanes = zip(values, signature.args, strict=True), _precision(signature.args)
        return emit(builder, *(as_lanes(context, builder, *pair, lanes) for pair in pairs))

    by_arity: Any = [lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c)]
    type_callable(function)(lambda _: by_arity[len(forms[0]) - 1])
    for form in forms:
        lower_builtin(function, *form)(lower)


def _compiled_only() -> Any:
    raise NotImplementedError("lanes exist in compiled code only")


def splat(value: float) -> Lanes:
    """`value` in every lane, in double precision."""
    return _compiled_only()


def as_double(value: Lanes) -> Lanes:
    """`value` in double precision, as a long sum needs it."""
    return _compiled_only()


def sqrt(value: Lanes) -> Lanes:
    return _compiled_only()


def larger(left: Lanes, right: Lanes) -> Lanes:
    return _compiled_only()


def smaller(left: Lanes, right: Lanes) -> Lanes:
    return _compiled_only()


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return _compiled_only()


def anywhere(mask: Mask) -> bool:
    return _compiled_only()


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _unary(name: str) -> Callable[..., Any]:
    return lambda builder, a: call(
        builder, f"llvm.{name}.v{WIDTH}{a.type.element.intrinsic_name}", a.type, a
    )


def _as_double(builder: Any, value: Any) -> Any:
    return value if value.type == DOUBLE.vector else builder.fpext(value, DOUBLE.vector)


def _any_lane(builder: Any, mask: Any) -> Any:
    return call(builder, f"llvm.vector.reduce.or.v{WIDTH}i1", ir.IntType(1), mask)


_PAIRS = ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType))
_CHOICES = [(MaskType, *pair) for pair in (*_PAIRS, (types.Number, types.Number))]

for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _variant in (_name, f"i{_name}"):
        _define(getattr(operator, _variant), None, _arithmetic(_instruction), *_PAIRS)
_define(operator.lt, MASK, _comparison("<"), *_PAIRS)
_define(operator.gt, MASK, _comparison(">"), *_PAIRS)
_define(operator.and_, MASK, lambda builder, a, b: builder.and_(a, b), (MaskType, MaskType))
_define(operator.or_, MASK, lambda builder, a, b: builder.or_(a, b), (MaskType, MaskType))
_define(larger, None, _extreme(">"), *_PAIRS)
_define(smaller, None, _extreme("<"), *_PAIRS)
_define(abs, None, _unary("fabs"), (LanesType,))
_define(sqrt, None, _unary("sqrt"), (LanesType,))
_define(splat, None, lambda builder, a: a, (types.Number,))
_define(as_double, DOUBLE, _as_double, (LanesType,))
_define(where, None, lambda builder, mask, a, b: builder.select(mask, a, b), *_CHOICES)
_define(anywhere, types.boolean, _any_lane, (MaskType,))
