"""Small matrices of lanes, on the stack or inside an array.

A tile's order k is part of its type, so loops over `len(tile)` unroll. The constructors take k
from their first argument, which is a tile or an `Elements` tuple. A tile has the precision of its
array, or on the stack that of the first argument. `tile[i]` counts through the storage and
`tile[i, j]` addresses an entry. Nothing is bounds-checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fmo_bench.kernels.simd.lanes import (
    DOUBLE,
    LANES_OF,
    SINGLE,
    WIDTH,
    LanesType,
    as_lanes,
    call,
    repeat,
)

Tile = Any
_intrinsic: Any = intrinsic  # untyped, because callers omit the typing context


class TileType(types.Type):
    def __init__(self, order: int, symmetric: bool, lanes: LanesType) -> None:
        self.order = order
        self.symmetric = symmetric
        self.lanes = lanes
        super().__init__(f"Tile({order}, {symmetric}, {lanes})")


register_model(TileType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, kind.lanes.vector.as_pointer())
)


def _order(like: Any) -> int:
    return like.order if isinstance(like, TileType) else like.instance_class.order


def _on_stack(symmetric: bool, size: Any) -> Any:
    def define(_: Any, like: Any) -> Any:
        lanes = like.lanes if isinstance(like, TileType) else DOUBLE

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            with builder.goto_entry_block():
                storage = builder.alloca(ir.ArrayType(lanes.vector, size(_order(like))))
                storage.align = 64
            return builder.bitcast(storage, lanes.vector.as_pointer())

        return TileType(_order(like), symmetric, lanes)(like), emit

    return _intrinsic(define)


def _in_array(symmetric: bool) -> Any:
    def define(_: Any, like: Any, array: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[1]).data
            return builder.bitcast(data, LANES_OF[array.dtype].vector.as_pointer())

        if array.layout != "C" or array.dtype not in LANES_OF:
            return None
        return TileType(_order(like), symmetric, LANES_OF[array.dtype])(like, array), emit

    return _intrinsic(define)


new_vector = _on_stack(False, lambda k: k)
new_square = _on_stack(False, lambda k: k * k)
new_symmetric = _on_stack(True, lambda k: k * (k + 1) // 2)
as_rows = _in_array(False)  # any number of rows of k entries
as_symmetric = _in_array(True)  # the lower triangle, row by row


@_intrinsic
def by_precision(_: Any, tile: Any, double: Any, single: Any) -> Any:
    """Of two numbers, the one for the tile's precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[2 if tile.lanes == SINGLE else 1]

    return types.float64(tile, types.float64, types.float64), emit


@_intrinsic
def lane_of(_: Any, value: Any, lane: Any) -> Any:
    """The number in one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return value.scalar(value, types.intp), emit


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The lanes `array[start : start + WIDTH]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_inside(context, builder, array, *values), align=4)

    return LANES_OF[array.dtype](array, start), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write lanes to `array[start : start + WIDTH]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = as_lanes(context, builder, values[2], value, LANES_OF[array.dtype])
        builder.store(lanes, _inside(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, start, value), emit


@_intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The lanes `array[indices]` for WIDTH int32 indices; zero where an index is negative."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        listed = context.make_array(indices)(context, builder, values[1]).data
        result = zeros = ir.Constant(LANES_OF[array.dtype].vector, None)
        for lane in map(ir.IntType(32), range(WIDTH)):
            index = builder.load(builder.gep(listed, [lane]))
            safe = call(builder, "llvm.smax.i32", index.type, index, index.type(0))
            result = builder.insert_element(result, builder.load(builder.gep(data, [safe])), lane)
        vector = ir.VectorType(ir.IntType(32), WIDTH)
        every = builder.load(builder.bitcast(listed, vector.as_pointer()), align=4)
        used = builder.icmp_signed(">=", every, repeat(builder, ir.IntType(32)(0)))
        return builder.select(used, result, zeros)

    return LANES_OF[array.dtype](array, indices), emit


def _inside(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), LANES_OF[kind.dtype].vector.as_pointer())


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    tile, kind = signature.args[:2]
    if isinstance(kind, types.Integer):
        return builder.gep(values[0], [context.cast(builder, values[1], kind, types.intp)])
    i, j = cgutils.unpack_tuple(builder, values[1])
    if not tile.symmetric:
        return builder.gep(values[0], [builder.add(builder.mul(i, i.type(tile.order)), j)])
    lower = builder.icmp_signed(">", i, j)
    row, column = builder.select(lower, i, j), builder.select(lower, j, i)
    before = builder.lshr(builder.mul(row, builder.add(row, i.type(1))), i.type(1))
    return builder.gep(values[0], [builder.add(before, column)])


def _for_tiles(result: Any, tile: Any) -> Any:
    return result if isinstance(tile, TileType) else None


type_callable(len)(lambda _: lambda tile: _for_tiles(types.intp, tile))
type_callable(operator.getitem)(lambda _: lambda tile, index: getattr(tile, "lanes", None))
type_callable(operator.setitem)(lambda _: lambda tile, index, value: _for_tiles(types.none, tile))


@lower_builtin(len, TileType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_constant(types.intp, signature.args[0].order)


@lower_builtin(operator.getitem, TileType, types.Any)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


@lower_builtin(operator.setitem, TileType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = as_lanes(context, builder, values[2], signature.args[2], signature.args[0].lanes)
    builder.store(value, _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()
