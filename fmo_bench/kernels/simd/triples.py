"""The inner loop of a sparse product on three rows at once, in vectors of four."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Columns in one pass of the loop. Each has a sum of its own, so that none waits for another.
UNROLLED = 4

_intrinsic: Any = intrinsic  # untyped, because callers omit the typing context
_QUAD, _LANE = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)


@_intrinsic
def triple_products(_: Any, values: Any, columns: Any, x: Any, start: Any, stop: Any) -> Any:
    """Σ values[3n : 3n + 3] · x[columns[n]] over a range whose length is a multiple of UNROLLED.

    It reads one value past the last, and ignores it.
    """
    result = types.UniTuple(types.float64, 3)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        triples, places, factors = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:3], given, strict=False)
        )
        zero, word = ir.Constant(_QUAD, None), given[3].type
        stored = ir.VectorType(context.get_value_type(signature.args[0].dtype), 4)
        sums = [cgutils.alloca_once_value(builder, zero) for _ in range(UNROLLED)]
        with cgutils.for_range_slice(builder, given[3], given[4], word(UNROLLED)) as (first, _):
            for offset, total in enumerate(sums):
                entry = builder.add(first, word(offset))
                column = builder.zext(builder.load(builder.gep(places, [entry])), word)
                one = builder.insert_element(
                    zero, builder.load(builder.gep(factors, [column])), _LANE(0)
                )
                factor = builder.shuffle_vector(
                    one, zero, ir.Constant(ir.VectorType(_LANE, 4), None)
                )
                place = builder.gep(triples, [builder.mul(entry, word(3))])
                triple = builder.load(builder.bitcast(place, stored.as_pointer()), align=4)
                triple = triple if stored == _QUAD else builder.fpext(triple, _QUAD)
                product = builder.fmul(triple, factor, flags=("contract",))
                builder.store(
                    builder.fadd(builder.load(total), product, flags=("contract",)), total
                )
        whole = functools.reduce(builder.fadd, map(builder.load, sums))
        rows = [builder.extract_element(whole, _LANE(row)) for row in range(3)]
        return context.make_tuple(builder, result, rows)

    return result(values, columns, x, types.intp, types.intp), emit
