"""Operations that Numba lacks: atomic words, calls through an address, and a sparse inner loop."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fmo_bench.kernels.simd.lanes import call

_intrinsic: Any = intrinsic  # untyped, because callers omit the typing context
_WORD, _BYTES = ir.IntType(64), ir.IntType(8).as_pointer()
_ENTRY = ir.FunctionType(ir.VoidType(), [_WORD, _WORD])

# Columns in one pass of the loop. Each has a sum of its own, so that none waits for another.
UNROLLED = 4

_QUAD, _LANE = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)


def _word_at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, _WORD.as_pointer())


@_intrinsic
def read_word(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_word_at(builder, values[0]), "seq_cst", 8)

    return types.int64(types.int64), emit


@_intrinsic
def swap_word(_: Any, address: Any, new: Any) -> Any:
    """Write `new`, and return what was there."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("xchg", _word_at(builder, values[0]), values[1], "seq_cst")

    return types.int64(types.int64, types.int64), emit


@_intrinsic
def replace_word(_: Any, address: Any, old: Any, new: Any) -> Any:
    """Write `new` only if `old` is there, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        outcome = builder.cmpxchg(_word_at(builder, values[0]), *values[1:], "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(types.int64, types.int64, types.int64), emit


def symbol_address(name: str) -> Any:
    """A compiled function that returns a symbol's address in the process that loads it."""

    def define(_: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            module = builder.module
            symbol = module.globals.get(name) or ir.GlobalVariable(module, ir.IntType(8), name)
            return builder.ptrtoint(symbol, _WORD)

        return types.int64(), emit

    return _intrinsic(define)


@_intrinsic
def bind(typing: Any, function: Any, arguments: Any) -> Any:
    """Two addresses, through which any thread can call `function(*arguments, part)`.

    They last until the function that made them returns.
    """
    kinds = (*arguments, types.int64)
    typing.resolve_function_type(function, kinds, {})
    (compiled,) = (each for key, each in function.dispatcher.overloads.items() if key == kinds)
    pair = types.UniTuple(types.int64, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([compiled.library])
        packed = cgutils.alloca_once_value(builder, values[1])
        entry = ir.Function(builder.module, _ENTRY, builder.module.get_unique_name("part"))
        entry.linkage = "internal"
        entry.attributes.add("noinline")  # one copy serves the caller and the workers
        inside = ir.IRBuilder(entry.append_basic_block())
        given = cgutils.unpack_tuple(
            inside, inside.load(inside.inttoptr(entry.args[0], packed.type))
        )
        context.call_internal_no_propagate(
            inside, compiled.fndesc, compiled.signature, [*given, entry.args[1]]
        )
        inside.ret_void()
        addresses = [builder.ptrtoint(each, _WORD) for each in (entry, packed)]
        return context.make_tuple(builder, pair, addresses)

    return pair(function, arguments), emit


@_intrinsic
def call_bound(_: Any, entry: Any, arguments: Any, part: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], _ENTRY.as_pointer()), values[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of this entry of the flattened array. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), _BYTES)
        flags = _LANE(0), _LANE(3), _LANE(1)  # to read, to keep, and as data
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *flags)
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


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
