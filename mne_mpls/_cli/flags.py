"""The flags of a command, from the keywords of the function that it calls."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click

# Advice that the library words for its functions.
_WORDS = {
    r"\b(noise_cov|subjects_dir|n_jobs)\b(?!`)": r"`\1`",
    r"\b(tmin|tmax)\b(?!`)=?": r"`\1` ",
    r"\bcall set_montage( first| before making the forward model)?": "use `montage`",
    r"(?<=with )set_montage(?!\()": "`montage`",
    r"\buse mne.make_forward_solution": "use `forward`",
    r"\b(Use a smaller|Change) segment_duration, or( use)?": "Use",
    r"\bUse fewer frequencies, or a smaller segment_duration": "Use fewer channels",
    r"\bSet bands\b": "Set `bands`",
}


def flags_of(function: Callable) -> list[click.Parameter]:
    """Return an option for each keyword that is declared as one."""
    return [
        _flag(one, *get_args(one.annotation))
        for one in inspect.signature(function).parameters.values()
        if get_origin(one.annotation) is Annotated
    ]


def in_flags(text: str, command: click.Command | None) -> str:
    """Put a message of the library into one line, with the command's own names."""
    for pattern, words in _WORDS.items():
        text = re.sub(rf"(?<![-/\\`]){pattern}(?![-/\\]|\.\w)", words, text)
    for one in command.params if command else ():
        if flag := next((flag for flag in one.opts if flag.startswith("--")), None):
            text = text.replace(f"`{one.name}`", flag)
    return re.sub(r" \.(?!\w)", ".", printable(re.sub(r"\s+", " ", text))).strip()


def printable(text: str) -> str:
    """Replace what a terminal would act on, or could not show."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _flag(keyword: inspect.Parameter, kind: Any, declared: Any) -> click.Option:
    if get_origin(kind) in (Union, UnionType):
        kind = next(part for part in get_args(kind) if part is not NoneType)
    if is_repeated := get_args(kind)[-1:] == (...,):
        kind = get_args(kind)[0]
    flags = declared.flags or ["--" + keyword.name.replace("_", "-")]
    text = declared.help + " It can be repeated." * is_repeated
    if kind is bool and keyword.default:
        flags = [re.sub(r"^--(.*)", r"--\1/--no-\1", flag) for flag in flags]
        text += " It is on by default."
    return click.Option(
        [keyword.name, *flags],
        default=keyword.default,
        multiple=is_repeated,
        metavar=declared.metavar,
        show_default=kind is not bool and bool(keyword.default),
        help=text,
        **dict(is_flag=True) if kind is bool else dict(type=_type(kind)),
    )


def _type(kind: Any) -> Any:
    if get_origin(kind) is Literal:
        return click.Choice(get_args(kind))
    if get_origin(kind) is tuple:
        return tuple(map(_type, get_args(kind)))
    return click.Path(exists=True, path_type=Path) if kind is Path else kind
