"""What Numba makes of a structure: the types of its members, and the machine code that reaches them."""

import inspect
import operator
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast, lower_getattr_generic, lower_setattr_generic
from numba.core.typing import Signature, signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import NativeValue, box, models, register_model, unbox

from conewright.solver.linalg.kernel_cache import note_source
from conewright.solver.linalg.structures.layout import OWNER, TABLE, StructureType, compiled_type, layout_of

_WORD = ir.IntType(64)
_WORDS = _WORD.as_pointer()
# A field holds the NumPy array object itself. In NumPy's C interface, these words follow the header of every object.
_DATA, _RANK, _SHAPE = range(object.__basicsize__ // 8, object.__basicsize__ // 8 + 3)

register_model(StructureType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORDS))
lower_cast(StructureType, StructureType)(lambda context, builder, source, target, value: value)
lower_builtin(operator.is_, StructureType, StructureType)(
    lambda _, builder, __, pair: builder.icmp_unsigned("==", *pair)
)


def _word(builder: Any, words: Any, index: int) -> Any:
    return builder.gep(words, [_WORD(index)])


def _pointer(builder: Any, words: Any, index: int, pointer_type: Any = _WORDS) -> Any:
    return builder.inttoptr(builder.load(_word(builder, words, index)), pointer_type)


def _interned(api: Any, builder: Any, name: str) -> Any:
    """A string that is made once. Python remembers where it found an attribute only if the name is the same object."""
    variable = cgutils.add_global_variable(builder.module, api.pyobj, "interned name")
    variable.linkage, variable.initializer = "internal", api.pyobj(None)
    with builder.if_then(cgutils.is_null(builder, builder.load(variable)), likely=False):
        prototype = ir.FunctionType(api.pyobj, [api.cstring])
        intern = cgutils.get_or_insert_function(builder.module, prototype, "PyUnicode_InternFromString")
        builder.store(builder.call(intern, [api.context.insert_const_string(builder.module, name)]), variable)
    return builder.load(variable)


@unbox(StructureType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, instance: Any, c: Any) -> Any:
    number, address = (
        c.pyapi.object_getattr(instance, _interned(c.pyapi, c.builder, kind.address_name)),
        cgutils.alloca_once(c.builder, _WORDS),
    )
    with c.builder.if_else(cgutils.is_null(c.builder, number), likely=False) as (foreign, own):
        with foreign:
            c.pyapi.err_set_string("PyExc_TypeError", f"a {kind.cls.__name__} is needed")
        with own:
            c.builder.store(c.builder.bitcast(c.pyapi.long_as_voidptr(number), _WORDS), address)
            c.pyapi.decref(number)
    return NativeValue(c.builder.load(address), is_error=cgutils.is_null(c.builder, number))


@box(StructureType)  # type: ignore[untyped-decorator]
def _box(kind: Any, words: Any, c: Any) -> Any:
    c.pyapi.incref(instance := _pointer(c.builder, words, OWNER, c.pyapi.pyobj))
    return instance


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = StructureType

    def generic_resolve(self, kind: StructureType, name: str) -> Any:
        member = getattr(kind.cls, name, None)
        if (field := layout_of(kind.cls).fields.get(name)) is not None:
            return field.kind
        if isinstance(member, property):
            return _subroutine(self.context, member.fget, (kind,))[1].return_type
        return None if member is None else types.BoundFunction(_call_template(name), kind)


@cache
def _call_template(name: str) -> type:
    class Call(AbstractTemplate):  # type: ignore[misc]
        key = StructureType, name

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if (slot := layout_of(self.this.cls).methods.get(name)) is not None:
                whole = slot.signature
            else:
                whole = _subroutine(self.context, getattr(self.this.cls, name), (self.this, *arguments))[1]
            fits = not keywords and len(arguments) + 1 == len(whole.args)
            return signature(whole.return_type, *whole.args[1:], recvr=self.this) if fits else None

    return Call


def _subroutine(typing_context: Any, function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Signature]:
    kind = typing_context.resolve_value_type(function)
    return kind, kind.get_call_type(typing_context, arguments, {})


def _call_subroutine(context: Any, builder: Any, function: Any, kinds: tuple[Any, ...], values: Sequence[Any]) -> Any:
    return context.get_function(*_subroutine(context.typing_context, function, kinds))(builder, values)


@lower_getattr_generic(StructureType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, kind: StructureType, words: Any, name: str) -> Any:
    if (field := layout_of(kind.cls).fields.get(name)) is None:
        return _call_subroutine(context, builder, getattr(kind.cls, name).fget, (kind,), (words,))
    return _load(context, builder, field.kind, words, iter(range(field.word, layout_of(kind.cls).size)))


def _load(context: Any, builder: Any, kind: Any, words: Any, places: Iterator[int]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_load(context, builder, member, words, places) for member in kind])
    if isinstance(kind, StructureType):
        return _pointer(builder, words, next(places))
    if isinstance(kind, types.Array):
        return _array(context, builder, kind, _pointer(builder, words, next(places)))
    word = builder.load(_word(builder, words, next(places)))
    return (builder.trunc if kind == types.boolean else builder.bitcast)(word, context.get_value_type(kind))


def _array(context: Any, builder: Any, kind: Any, owner: Any) -> Any:
    empty = context.make_array(kind)(context, builder)
    length, size = builder.load(_pointer(builder, owner, _SHAPE)), _WORD(_item_size(context, kind))
    context.populate_array(
        empty,
        data=_pointer(builder, owner, _DATA, empty.data.type),
        shape=[length],
        strides=[size],
        itemsize=size,
        meminfo=None,
        parent=builder.bitcast(owner, empty.parent.type),
    )
    return empty._getvalue()


def _item_size(context: Any, kind: Any) -> int:
    return int(context.get_abi_sizeof(context.get_data_type(kind.dtype)))


@lower_setattr_generic(StructureType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, call: Signature, values: Sequence[Any], name: str) -> None:
    word, kind = layout_of(call.args[0].cls).fields[name]
    if not isinstance(kind, types.Number | types.Boolean):
        raise TypeError(f"a kernel may assign only a number, which {name} is not")
    value = context.cast(builder, values[1], call.args[1], kind)
    value = builder.zext(value, _WORD) if kind == types.boolean else builder.bitcast(value, _WORD)
    builder.store(value, _word(builder, values[0], word))


def declare_members(cls: type) -> None:
    for name, member in vars(cls).items():
        if inspect.isfunction(member) or hasattr(member, "in_table"):
            _declare_method(name)


@cache
def _declare_method(name: str) -> None:
    def call(context: Any, builder: Any, wanted: Signature, values: Sequence[Any]) -> Any:
        cls = wanted.args[0].cls
        if (slot := layout_of(cls).methods.get(name)) is None:
            return _call_subroutine(context, builder, getattr(cls, name), wanted.args, values)
        place = _word(builder, _pointer(builder, values[0], TABLE), slot.number)
        with builder.if_then(builder.icmp_unsigned("==", builder.load(place), _WORD(0)), likely=False):
            link = signature(types.none, wanted.args[0], types.int64)
            call_python(context, builder, "_link", link, (values[0], _WORD(slot.number)))
        prototype = context.call_conv.get_function_type(wanted.return_type, wanted.args)
        function = builder.inttoptr(builder.load(place), prototype.as_pointer())
        status, result = context.call_conv.call_function(builder, function, wanted.return_type, wanted.args, values)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return result

    lower_builtin((StructureType, name), StructureType, types.VarArg(types.Any))(call)


def call_python(context: Any, builder: Any, name: str, wanted: Signature, values: Sequence[Any]) -> Any:
    """Call a method of the first value through the interpreter. An exception is left set, and ends the kernel."""
    api = context.get_python_api(builder)
    lock = api.gil_ensure()
    objects = [_lent(context, builder, api, kind, value) for kind, value in zip(wanted.args, values, strict=True)]
    call = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(api.pyobj, [api.pyobj] * 2, var_arg=True), "PyObject_CallMethodObjArgs"
    )
    returned = builder.call(call, [objects[0], _interned(api, builder, name), *objects[1:], api.pyobj(None)])
    for argument in objects:
        api.decref(argument)
    with builder.if_then(cgutils.is_null(builder, returned), likely=False):
        api.gil_release(lock)
        context.call_conv.return_exc(builder)
    native = api.to_native_value(wanted.return_type, returned)
    api.decref(returned)
    api.gil_release(lock)
    with builder.if_then(native.is_error, likely=False):
        context.call_conv.return_exc(builder)
    return native.value


note_source(call_python)
note_source(compiled_type)


def _lent(context: Any, builder: Any, api: Any, kind: Any, value: Any) -> Any:
    """A Python object for an argument. An array becomes a view of the NumPy array that it is part of."""
    if isinstance(kind, types.Array):
        part = context.make_array(kind)(context, builder, value)
        start = builder.load(_word(builder, builder.bitcast(part.parent, _WORDS), _DATA))
        first = builder.sdiv(builder.sub(builder.ptrtoint(part.data, _WORD), start), _WORD(_item_size(context, kind)))
        return api.sequence_getslice(part.parent, first, builder.add(first, part.nitems))
    if isinstance(kind, types.BaseTuple):
        members = [_lent(context, builder, api, own, builder.extract_value(value, i)) for i, own in enumerate(kind)]
        if isinstance(kind, types.BaseNamedTuple):
            cls = api.unserialize(api.serialize_object(kind.instance_class))
            whole, members = api.call_function_objargs(cls, members), [*members, cls]
        else:
            whole = api.tuple_pack(members)
        for member in members:
            api.decref(member)
        return whole
    return api.from_native_value(kind, value, None)
