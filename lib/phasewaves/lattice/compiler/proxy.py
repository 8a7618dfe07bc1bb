"""Read-only proxies, which represent in a sandbox the objects that it cannot copy."""

import inspect
import sys
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import partial, partialmethod
from types import DynamicClassAttribute, FunctionType, MemberDescriptorType, NoneType
from typing import Any, NoReturn

from .nodes import UntraceableError

type UserObject = Any
"""Any Python object that a user's function references, or its sandboxed copy."""

type Copier = Callable[[UserObject], UserObject]
"""Returns the sandboxed copy of an object."""

MISSING = sentinel("MISSING")
FORWARDED_METHODS = ("__call__", "__getitem__", "__len__", "__iter__", "__contains__")
CONTAINER_READ_METHODS = (*FORWARDED_METHODS, "get", "keys", "values", "items")
# Unlike int(value) and the like, these call no method of a subclass.
SCALAR_CONVERTERS: dict[type, Copier] = {int: int.__int__, float: float.__float__, str: str.__str__}
# Special methods that do not affect how a number or a string computes and compares.
NON_ARITHMETIC_METHODS = (
    "__class__", "__new__", "__init__", "__init_subclass__", "__subclasshook__", "__dir__",
    "__repr__", "__str__", "__format__", "__reduce_ex__", "__copy__", "__deepcopy__",
    "__new_member__",
)  # fmt: skip


class ReadOnlyProxy:
    """A proxy for an object or a module, for reading attributes and calling Python methods.

    ``rejection`` is the error message for any other use. If ``parent_of`` is a class, the proxy
    represents ``super(parent_of, value)``.
    """

    # Name-mangled, so they shadow no attribute of the object.
    __slots__ = ("__parent_of", "__rejection", "__sandbox", "__value")

    def __init__(
        self, value: UserObject, sandbox: Copier, rejection: str, parent_of: type | None = None
    ) -> None:
        self.__value = value
        self.__sandbox = sandbox
        self.__rejection = rejection
        self.__parent_of = parent_of

    def __reject_access(self, *_: object, **__: object) -> NoReturn:
        raise UntraceableError(self.__rejection)

    __bool__ = __repr__ = __array__ = __reject_access

    def __eq__(self, other: object) -> bool:
        other_value = other.__value if isinstance(other, ReadOnlyProxy) else other
        value_types = (type(self.__value), type(other_value))
        is_identity_test = all(map(_has_builtin_equality, value_types)) and any(
            value_type.__eq__ is object.__eq__ for value_type in value_types
        )
        if not is_identity_test:
            self.__reject_access()
        return self.__value is other_value

    def __hash__(self) -> int:
        if type(self.__value).__hash__ not in (object.__hash__, Enum.__hash__):
            self.__reject_access()
        return hash(self.__value)

    def __find_class_attribute(self, name: str) -> UserObject:
        classes = type(self.__value).__mro__
        if self.__parent_of is not None:
            classes = classes[classes.index(self.__parent_of) + 1 :]
        return next((vars(owner)[name] for owner in classes if name in vars(owner)), MISSING)

    def __getattr__(self, name: str) -> UserObject:
        value = self.__value
        is_private = name.startswith("__") and name not in FORWARDED_METHODS
        if is_private or isinstance(type(value).__getattribute__, FunctionType):
            self.__reject_access()
        class_attribute = self.__find_class_attribute(name)
        attribute = class_attribute
        if self.__parent_of is None:
            attribute = inspect.getattr_static(value, name, MISSING)
        if attribute is class_attribute:
            return self.__bind_class_attribute(name)
        if isinstance(value, type) and isinstance(attribute, staticmethod | classmethod):
            return self.__sandbox(attribute.__get__(None, value))
        return self.__sandbox(attribute)  # stored on the object itself, so it is not bound

    def __bind_class_attribute(self, name: str) -> UserObject:
        value = self.__value
        sandbox = self.__sandbox
        attribute = self.__find_class_attribute(name)
        if isinstance(attribute, FunctionType):
            return partial(sandbox(attribute), sandbox(value))
        if isinstance(attribute, property | DynamicClassAttribute):
            return sandbox(attribute.fget)(sandbox(value))
        is_field = name in getattr(type(value), "_fields", ())  # of a named tuple
        if is_field or isinstance(attribute, staticmethod | classmethod | MemberDescriptorType):
            return sandbox(attribute.__get__(value, type(value)))
        base = getattr(attribute, "__objclass__", None)
        if base in (dict, frozendict, list, tuple) and name in CONTAINER_READ_METHODS:
            items = base.items(value) if base in (dict, frozendict) else base.__iter__(value)
            return getattr(sandbox(base(items)), name)
        if attribute is MISSING or hasattr(type(attribute), "__get__"):  # any other descriptor
            self.__reject_access()
        return sandbox(attribute)

    def __call_special_method(self, name: str, /, *operands: object, **options: object) -> object:
        return self.__bind_class_attribute(name)(*operands, **options)

    __call__ = partialmethod(__call_special_method, "__call__")
    __getitem__ = partialmethod(__call_special_method, "__getitem__")
    __len__ = partialmethod(__call_special_method, "__len__")
    __iter__ = partialmethod(__call_special_method, "__iter__")
    __contains__ = partialmethod(__call_special_method, "__contains__")

    @staticmethod
    def _make_super_proxy(*arguments: UserObject) -> ReadOnlyProxy:
        """Return the proxy of ``super(*arguments)``, for a sandboxed method as the caller."""
        if not arguments:
            frame = sys._getframe(1)
            arguments = (frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]])
        owner, instance = arguments
        rejection = "this use of super() is not supported"
        if isinstance(instance.__value, type):
            raise UntraceableError(rejection)
        return ReadOnlyProxy(instance.__value, instance.__sandbox, rejection, owner.__value)


@Sequence.register
class _SequenceProxy(ReadOnlyProxy):
    """The proxy of an object that matches sequence patterns."""

    __slots__ = ()


@Mapping.register
class _MappingProxy(ReadOnlyProxy):
    """The proxy of an object that matches mapping patterns."""

    __slots__ = ()


def make_proxy(value: UserObject, sandbox: Copier, rejection: str) -> UserObject:
    """Return a proxy of ``value``, which raises with ``rejection`` on an unsupported use."""
    match value:
        case [*_]:
            return _SequenceProxy(value, sandbox, rejection)
        case {}:
            return _MappingProxy(value, sandbox, rejection)
    proxy = ReadOnlyProxy(value, sandbox, rejection)
    for base, convert in SCALAR_CONVERTERS.items():
        if isinstance(value, base) and _has_base_behavior(type(value), base):
            # For example an IntEnum's member: a scalar whose other attributes are restricted.
            methods = dict.fromkeys(("__repr__", "__str__", "__format__"), proxy.__repr__)
            methods["__getattr__"] = partial(_get_public_attribute, proxy)
            namespace = {name: staticmethod(method) for name, method in methods.items()}
            return type("ScalarProxy", (base,), namespace)(convert(value))
    return proxy


def _has_builtin_equality(value_type: type) -> bool:
    """Return True if ``==`` and ``!=`` are built-in ones that defer to an unrelated operand."""
    return any(
        value_type.__eq__ is base.__eq__ and value_type.__ne__ is base.__ne__
        for base in (object, int, float, str, tuple, list, dict, frozendict, OrderedDict, NoneType)
    )


def _get_public_attribute(proxy: ReadOnlyProxy, name: str) -> UserObject:
    if name.startswith("__"):  # NumPy probes a scalar for its array protocols
        raise AttributeError(name)
    return getattr(proxy, name)


def _has_base_behavior(subclass: type, base: type) -> bool:
    """Return True if ``subclass`` overrides no method of ``base``, and adds no special method."""
    for name in {name for owner in subclass.__mro__ for name in vars(owner)}:
        attribute = inspect.getattr_static(subclass, name)
        if name.startswith("__") and not name.startswith("__array"):
            is_relevant = callable(attribute) and name not in NON_ARITHMETIC_METHODS
        else:
            is_relevant = name.startswith("__array") or name in vars(base)
        if is_relevant and attribute is not inspect.getattr_static(base, name, MISSING):
            return False
    return True
