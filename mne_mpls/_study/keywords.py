"""Give a public function the keywords that dataclasses of options declare."""

import difflib
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any, TypeVar

from .._utils.options import coerce, describe

_Function = TypeVar("_Function", bound=Callable)


def takes(*classes: type) -> Callable[[_Function], _Function]:
    """Spell out ``**options`` in a signature, and at ``{options}`` in a docstring.

    The command reads its flags from that signature.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        added, lines = [], []
        for one in _declared(classes):
            kind = Annotated[one.type, one.metadata["option"]]  # type: ignore[name-defined]
            added.append(
                inspect.Parameter(
                    one.name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=one.default,
                    annotation=kind,
                )
            )
            text = textwrap.indent(textwrap.fill(one.metadata["option"].help), "    ")
            lines.append(f"{one.name} : {describe(one.type)}\n{text}")
        first = [p for p in own if p.kind != p.KEYWORD_ONLY]
        parameters = [*first, *added, *own[len(first) :]]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        text = inspect.getdoc(function) or ""
        function.__doc__ = text.replace("{options}", "\n".join(lines))
        return function

    return decorate


def read_keywords(given: Mapping[str, Any], *classes: type) -> list[Any]:
    """Return an instance of each class, from the keywords that a user gave."""
    known = {one.name: one.type for one in _declared(classes)}
    for name in given.keys() - known:
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean `{close[0]}`?" if close else ""
        raise TypeError(f"There is no option {name!r}.{hint}")
    values = {name: coerce(name, value, known[name]) for name, value in given.items()}
    return [
        kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})
        for kind in classes
    ]


def _declared(classes: tuple[type, ...]) -> list[Any]:
    """Return the fields, an analysis's own before those that it inherits."""
    ranked = [
        {name: None for base in kind.__mro__ for name in inspect.get_annotations(base)}
        for kind in classes
    ]
    return [
        one
        for kind, order in zip(classes, ranked, strict=True)
        for one in sorted(fields(kind), key=lambda f: list(order).index(f.name))
    ]
