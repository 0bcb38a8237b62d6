"""Pass a set of arrays to compiled code as one pointer.

Numba would copy a tuple of arrays at every call, seven words for each, and check every index for being negative.
"""

from dataclasses import dataclass
from functools import cached_property
from operator import getitem, setitem
from typing import Any, ClassVar, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

from bps_core.base.compiled import Array

_WORD = ir.IntType(64)
SINGLE = "single"


@dataclass(frozen=True)
class Bundle:
    """A bundle's fields are contiguous arrays, declared as `Annotated[..., dtype]`, which compiled code can index.

    A field that is also marked `SINGLE` is an array of no dimensions, and is that one record to compiled code.
    Indices are checked only under `NUMBA_BOUNDSCHECK=1`, and then a negative one is refused too.
    """

    _fields: ClassVar[list[tuple[str, np.dtype, bool]]]  # each one's name and dtype, and whether it is single
    _numba_type_: ClassVar[types.Type]

    def __init_subclass__(cls) -> None:
        cls._fields = [
            (name, np.dtype(hint.__metadata__[0]), SINGLE in hint.__metadata__[1:])
            for name, hint in cls.__annotations__.items()
        ]
        elements = ((name, numba.from_dtype(dtype), single) for name, dtype, single in cls._fields)
        members = {name: kind if single else _ColumnType(kind) for name, kind, single in elements}
        cls._numba_type_ = _BundleType(cls.__name__, members)

    @cached_property
    def _directory(self) -> Array:
        """List each array's address and length."""
        words = []
        for name, dtype, _ in self._fields:
            array = getattr(self, name)
            assert (array.dtype is dtype or array.dtype == dtype) and array.flags.c_contiguous, name
            words += [array.ctypes.data, array.size]
        return np.array(words, np.int64)

    @property
    def address(self) -> int:
        return self._directory.ctypes.data


Kind = TypeVar("Kind", bound=Bundle)


def empty_bundle(kind: type[Kind]) -> Kind:
    """Return a bundle of empty arrays, for a kernel that needs only those that `dataclasses.replace` fills in."""
    return kind(**{name: np.zeros(() if single else 0, dtype) for name, dtype, single in kind._fields})


class _BundleType(types.Type):
    def __init__(self, name: str, members: dict[str, types.Type]) -> None:
        self.members = members
        super().__init__(name)


class _ColumnType(types.Type):
    """A column is a pointer to an array's entry in the directory."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Column({dtype})")


@register_model(_BundleType)
@register_model(_ColumnType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_BundleType)
def _unbox(_: types.Type, bundle: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(bundle, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer, is_error=c.pyapi.c_api_error())


@infer_getattr
class _Members(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> types.Type | None:
        return bundle.members.get(name)


@lower_getattr_generic(_BundleType)
def _member(context: Any, builder: Any, bundle: _BundleType, directory: Any, name: str) -> Any:
    entry, member = builder.gep(directory, [_WORD(2 * list(bundle.members).index(name))]), bundle.members[name]
    return entry if isinstance(member, _ColumnType) else _element(context, builder, member, entry, _WORD(0))


def _element(context: Any, builder: Any, dtype: types.Type, entry: Any, index: Any) -> Any:
    first = _constant(builder, builder.bitcast(entry, context.get_data_type(dtype).as_pointer().as_pointer()))
    return builder.gep(first, [index], inbounds=True)


def _check_index(context: Any, builder: Any, entry: Any, index: Any) -> None:
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, _constant(builder, builder.gep(entry, [_WORD(1)])))


def _constant(builder: Any, pointer: Any) -> Any:
    """Load a word of the directory as a constant, so that the compiler may read it once in a call."""
    word = builder.load(pointer)
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@type_callable(getitem)
def _type_getitem(_: Any) -> Any:
    return lambda column, index: column.dtype if isinstance(column, _ColumnType) else None


@type_callable(setitem)
def _type_setitem(_: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, _ColumnType) else None


@type_callable(len)
def _type_len(_: Any) -> Any:
    return lambda column: types.int64 if isinstance(column, _ColumnType) else None


@lower_builtin(getitem, _ColumnType, types.Integer)
def _getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype, index = signature.args[0].dtype, context.cast(builder, arguments[1], signature.args[1], types.int64)
    _check_index(context, builder, arguments[0], index)
    pointer = _element(context, builder, dtype, arguments[0], index)
    return pointer if isinstance(dtype, types.Record) else context.unpack_value(builder, dtype, pointer)


@lower_builtin(setitem, _ColumnType, types.Integer, types.Number)
def _setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    dtype, index = signature.args[0].dtype, context.cast(builder, arguments[1], signature.args[1], types.int64)
    value = context.cast(builder, arguments[2], signature.args[2], dtype)
    _check_index(context, builder, arguments[0], index)
    context.pack_value(builder, dtype, value, _element(context, builder, dtype, arguments[0], index))


@lower_builtin(len, _ColumnType)
def _len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _constant(builder, builder.gep(arguments[0], [_WORD(1)]))
