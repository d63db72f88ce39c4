"""What `help()` shows of a settings model: a Parameters section and a short signature.

Both are made from the model's fields, so that they cannot disagree with what is checked.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

_WIDTH = 92  # help() indents a class's docstring, and a line should still fit in 100 columns
_LIMITS = {
    "gt": "above {:g}",
    "ge": "at least {:g}",
    "lt": "below {:g}",
    "le": "at most {:g}",
    "min_length": "a length of at least {}",
    "max_length": "a length of at most {}",
}
# The sections that numpydoc puts after Parameters.
_LATER_SECTION = re.compile(
    r"^(?:Attributes|Methods|Raises|Warns|See Also|Notes|References|Examples)\n-{3,}$|^>>> ",
    re.MULTILINE,
)


def with_parameters(docstring: str | None, fields: Mapping[str, FieldInfo]) -> str:
    """The docstring with a numpy-style Parameters section after its introduction."""
    text = inspect.cleandoc(docstring or "")
    split = later.start() if (later := _LATER_SECTION.search(text)) else len(text)
    entries = [line for name, field in fields.items() for line in _entry(name, field)]
    section = "\n".join(["Parameters", "----------", *entries]) if entries else ""
    return "\n\n".join(filter(None, [text[:split].rstrip(), section, text[split:]]))


def short_signature(fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    """Keyword arguments with their defaults. The types are left to the Parameters section."""
    return inspect.Signature(
        [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(field))
            for name, field in fields.items()
        ]
    )


def summary(model: type[BaseModel]) -> str:
    """The first paragraph of a model's docstring, on one line."""
    return " ".join((model.__doc__ or "").split("\n\n")[0].split())


def _entry(name: str, field: FieldInfo) -> Iterator[str]:
    kind = _type_name(field.annotation)
    if not field.is_required():
        default = _default(field)
        kind += ", optional" if default is None else f", default {default!r}"
    yield f"{name} : {kind}"
    sentences = field.description or _nested_summary(field.annotation), _limits(field)
    text = " ".join(f"{each.rstrip('.')}." for each in sentences if each)
    yield from textwrap.wrap(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")


def _type_name(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_name(parts[0])
    if origin is Literal:
        return "{" + ", ".join(map(repr, parts)) + "}"
    if origin in (Union, UnionType):
        return " or ".join(_type_name(part) for part in parts if part is not NoneType)
    if origin is tuple and parts[-1] is Ellipsis:
        return f"sequence of {_type_name(parts[0])}"
    if origin is tuple:
        return f"({', '.join(map(_type_name, parts))})"
    if origin is dict and parts[1] is not Any:
        return f"dict of {_type_name(parts[0])} to {_type_name(parts[1])}"
    return getattr(origin or annotation, "__name__", str(annotation))


def _nested_summary(annotation: Any) -> str:
    """What the model within an annotation says of itself, for a field with no description."""
    if get_origin(annotation) is None and hasattr(annotation, "model_fields"):
        return summary(annotation)
    return next(filter(None, map(_nested_summary, get_args(annotation))), "")


def _limits(field: FieldInfo) -> str:
    stated = {
        key: getattr(rule, key)
        for key in _LIMITS
        for rule in field.metadata
        if getattr(rule, key, None) is not None
    }
    if stated.keys() == {"ge", "le"}:
        return "From {ge:g} to {le:g}".format(**stated)
    return " and ".join(_LIMITS[key].format(limit) for key, limit in stated.items()).capitalize()


class _AsWritten(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def _default(field: FieldInfo) -> Any:
    """A field's default. A nested model is shown as the call that makes it."""
    if field.is_required():
        return inspect.Parameter.empty
    value = field.get_default(call_default_factory=True) if field.default_factory else field.default
    if not isinstance(value, BaseModel):
        return value
    given = (f"{key}={item!r}" for key, item in value if key in value.model_fields_set)
    return _AsWritten(f"{type(value).__name__}({', '.join(given)})")
