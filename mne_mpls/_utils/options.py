"""Declare an option once, for Python, for the command and for the manual.

An option is a field of a frozen dataclass. Its type says what it takes: ``bool`` is a
flag, with a second that begins with ``--no-`` if it is on by default,
``tuple[float, float]`` two values, ``tuple[str, ...]`` one that can be repeated,
``Literal`` a choice, and ``Path`` a file or folder that must exist. Repeated tuples
that begin with a name may be given in Python as a dict. A message names an option by
its field in backticks, which the command shows as its flag.

Nothing slow is imported here or where options are declared, so that ``--help`` answers
at once.
"""

import difflib
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import wraps
from inspect import Parameter, get_annotations, getdoc, signature
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    TypeAlias,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
)

Verbose: TypeAlias = bool | str | int | None
_Function = TypeVar("_Function", bound=Callable)


@dataclass(frozen=True)
class Option:
    """What a user is told of an option."""

    help: str
    flags: tuple[str, ...] = ()  # where they are not just the field's name
    metavar: str | None = None


def option(default: Any, help: str, *flags: str, metavar: str | None = None) -> Any:
    """Return a dataclass's field that is an option."""
    return field(default=default, metadata=dict(option=Option(help, flags, metavar)))


def spell_out(function: _Function, added: Iterable[tuple[str, Any, Any]]) -> _Function:
    """Put keywords, as (name, type, default), in the place of a signature's ``**``.

    They come before ``verbose``. An unknown keyword, such as one of MNE's, is refused
    with the names that exist.
    """
    plain = signature(function)
    *own, verbose, _ = plain.parameters.values()
    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, kind, default in added
    ]
    spelled = plain.replace(parameters=[*own, *keywords, verbose])
    known = spelled.parameters

    @wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if unknown := [name for name in kwargs if name not in known]:
            names = [name for name, p in known.items() if p.default is not p.empty]
            close = difflib.get_close_matches(unknown[0], names, 1)
            hint = f" Did you mean `{close[0]}`?" if close else ""
            raise TypeError(
                f"Unknown option {unknown[0]!r}.{hint} Use: {', '.join(names)}."
            )
        return function(*args, **kwargs)

    checked.__signature__ = spelled  # type: ignore[attr-defined]
    checked.__annotations__ = {name: one.annotation for name, one in known.items()}
    checked.__annotations__["return"] = spelled.return_annotation
    return cast(_Function, checked)


def takes(*classes: type) -> Callable[[_Function], _Function]:
    """Spell out ``**options`` in a signature, and at ``{options}`` in a docstring.

    The command reads its flags from that signature.
    """
    added, lines = [], []
    for one in _declared(classes):
        told = one.metadata["option"]
        added.append((one.name, Annotated[one.type, told], one.default))
        text = textwrap.indent(textwrap.fill(told.help), "    ")
        lines.append(f"{one.name} : {_describe(one.type)}\n{text}")

    def decorate(function: _Function) -> _Function:
        text = getdoc(function) or ""
        function.__doc__ = text.replace("{options}", "\n".join(lines))
        return spell_out(function, added)

    return decorate


def read_keywords(given: Mapping[str, Any], *classes: type) -> list[Any]:
    """Return an instance of each class, from the keywords that a user gave."""
    known = {one.name: one.type for one in _declared(classes)}
    values = {name: coerce(name, value, known[name]) for name, value in given.items()}
    return [
        kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})
        for kind in classes
    ]


def _declared(classes: tuple[type, ...]) -> list[Any]:
    """Return the fields, an analysis's own before those that it inherits."""
    ranked = [
        {name: None for base in kind.__mro__ for name in get_annotations(base)}
        for kind in classes
    ]
    return [
        one
        for kind, order in zip(classes, ranked, strict=True)
        for one in sorted(fields(kind), key=lambda f: list(order).index(f.name))
    ]


def coerce(name: str, value: Any, kind: Any) -> Any:
    """Return a Python user's value as the option's type, or say what is wrong."""
    try:
        return _coerce(value, kind)
    except TypeError:
        raise TypeError(f"`{name}` must be {_describe(kind)}, got {value!r}.") from None
    except FileNotFoundError:
        raise FileNotFoundError(f"`{name}` {value} does not exist.") from None


def _describe(kind: Any) -> str:
    """Return a type in numpydoc's words."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if origin in (Union, UnionType):
        return " | ".join(map(_describe, parts))
    if origin is not tuple:
        return {NoneType: "None", Path: "path-like"}.get(kind, kind.__name__)
    if parts[-1] is not ...:
        return f"({', '.join(map(_describe, parts))})"
    is_named = get_args(parts[0])[:2] == (str, float)
    return "dict | " * is_named + f"list of {_describe(parts[0])}"


def _coerce(value: Any, kind: Any) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        for part in parts:
            try:
                return _coerce(value, part)
            except TypeError:
                continue
    elif origin is tuple:
        return _coerce_tuple(value, parts)
    elif origin is Literal:
        if value in parts:
            return value
    elif kind is Path and isinstance(value, str | os.PathLike):
        os.stat(value)
        return Path(value)
    elif kind is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    elif kind in (float, int):
        is_number = isinstance(value, Real if kind is float else Integral)
        if is_number and not isinstance(value, bool):
            return kind(value)
    elif isinstance(value, kind):
        return value
    raise TypeError


def _coerce_tuple(value: Any, parts: tuple) -> tuple:
    is_repeated = parts[-1] is ...
    if is_repeated and (value is None or isinstance(value, str)):
        value = [] if value is None else [value]
    if is_repeated and isinstance(value, Mapping):
        value = [
            (name, *([rest] if isinstance(rest, str | Real) else rest))
            for name, rest in value.items()
        ]
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError
    values = list(value)
    if is_repeated:
        return tuple(dict.fromkeys(_coerce(one, parts[0]) for one in values))
    if len(values) != len(parts):
        raise TypeError
    return tuple(map(_coerce, values, parts))
