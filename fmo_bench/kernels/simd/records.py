"""Named tuples that reach compiled code as one address.

Numba passes a tuple field by field, and an array as seven numbers or more. For a tuple that every
function takes, that was most of the code to compile and of the cost of a call.
"""

import struct
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

_WORD = ir.IntType(64)


class RecordType(types.Type):
    def __init__(self, instance_class: type, kinds: tuple) -> None:
        self.instance_class, self.kinds = instance_class, kinds
        super().__init__(f"{instance_class.__name__}{kinds}")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return self.instance_class.__name__, self.kinds


class Record:
    """Mix it into a subclass of a named tuple of arrays, floats, integers and booleans."""

    @cached_property
    def _words(self) -> np.ndarray:
        """The fields as Numba lays them out. The tuple keeps its arrays alive."""
        fields: Any = self
        return np.array([word for value in fields for word in _as_words(value)], dtype=np.int64)

    @cached_property
    def address(self) -> int:
        return self._words.ctypes.data

    def __getstate__(self) -> None:
        """A copy must not keep the addresses."""


def _as_words(value: Any) -> tuple[int, ...]:
    if isinstance(value, np.ndarray):
        return 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
    return (
        struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else (int(value),)
    )


def _word_count(kind: Any) -> int:
    return 5 + 2 * kind.ndim if isinstance(kind, types.Array) else 1


def register_record(kind: type) -> None:
    typeof_impl.register(kind)(lambda value, _: RecordType(kind, tuple(map(typeof, value))))


register_model(RecordType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer())
)


@unbox(RecordType)
def _unbox(kind: Any, value: Any, unboxer: Any) -> Any:
    number = unboxer.pyapi.object_getattr_string(value, "address")
    address = unboxer.pyapi.long_as_voidptr(number)
    unboxer.pyapi.decref(number)
    pointer = unboxer.builder.bitcast(address, _WORD.as_pointer())
    return NativeValue(pointer, is_error=unboxer.pyapi.c_api_error())


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:  # type: ignore[override]
        return dict(zip(record.instance_class._fields, record.kinds, strict=True)).get(name)


@lower_getattr_generic(RecordType)
def _read_field(context: Any, builder: Any, record: Any, words: Any, name: str) -> Any:
    index = record.instance_class._fields.index(name)
    kind = record.kinds[index]
    place = builder.gep(words, [_WORD(sum(map(_word_count, record.kinds[:index])))])
    if kind == types.boolean:
        return builder.icmp_unsigned("!=", builder.load(place), _WORD(0))
    value = builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
