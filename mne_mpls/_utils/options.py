"""Declare an option once, for Python, for the command and for the manual.

An option is a field of a frozen dataclass. Its type says what it takes: ``bool`` is a
flag, ``tuple[float, float]`` two values, ``tuple[str, ...]`` one that can be repeated,
``Literal`` a choice, and ``Path`` a file or folder that must exist. Repeated tuples
that begin with a name may be given in Python as a dict. A message names an option by
its field in backticks, which the command shows as its flag.

Nothing slow is imported here or where options are declared, so that ``--help`` answers
at once.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin


@dataclass(frozen=True)
class Option:
    """What a user is told of an option."""

    help: str
    flags: tuple[str, ...] = ()  # where they are not just the field's name
    metavar: str | None = None


def option(default: Any, help: str, *flags: str, metavar: str | None = None) -> Any:
    """Return a dataclass's field that is an option."""
    return field(default=default, metadata=dict(option=Option(help, flags, metavar)))


def coerce(name: str, value: Any, kind: Any) -> Any:
    """Return a Python user's value as the option's type, or say what is wrong."""
    try:
        return _coerce(value, kind)
    except TypeError:
        raise TypeError(f"`{name}` must be {describe(kind)}, got {value!r}.") from None
    except FileNotFoundError:
        raise FileNotFoundError(f"`{name}` {value} does not exist.") from None


def describe(kind: Any) -> str:
    """Return a type in numpydoc's words."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if origin in (Union, UnionType):
        return " | ".join(map(describe, parts))
    if origin is not tuple:
        return {NoneType: "None", Path: "path-like"}.get(kind, kind.__name__)
    if parts[-1] is not ...:
        return f"({', '.join(map(describe, parts))})"
    is_named = get_args(parts[0])[:2] == (str, float)
    return "dict | " * is_named + f"list of {describe(parts[0])}"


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
