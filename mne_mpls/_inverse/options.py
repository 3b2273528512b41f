"""The options that the entry points share: their types, and how they are read.

Each entry point names them in its signature, and hands its arguments to
``read_options``. Only its overloads abbreviate them, by the typed dicts.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import wraps
from inspect import signature
from typing import Any, Literal, ParamSpec, TypeAlias, TypedDict, TypeVar

import mne

from .._models.settings import GIVEN, Alpha, Operator, Settings, Sign, Solver, Support
from .._models.table import METHODS
from .._sensors.whitening import Rank
from .._sources.sources import Estimate, check_estimate
from .._utils.checks import check_option

Depth = float | Literal["auto"] | None
PickOri = Literal[None, "normal", "vector"]
Label: TypeAlias = mne.Label | mne.BiHemiLabel
Verbose = bool | str | int | None
_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


class Keywords(TypedDict, total=False):
    """The keywords of every entry point."""

    alpha: Alpha
    solver: Solver
    smoothness: float
    operator: Operator
    adaptive: bool | None
    sign: Sign
    reference: str | Estimate | None
    componentwise: bool
    support: Support
    refit: bool
    loose: float | None
    depth: Depth
    rank: Rank
    verbose: Verbose


@dataclass(frozen=True)
class Options:
    """The model's settings, and what an MNE object or the forward model takes."""

    settings: Settings
    reference: Estimate | None  # if it is given as an estimate
    noise_cov: mne.Covariance | None
    loose: float | None
    depth: Depth
    rank: Rank


DEFAULTS = Options(Settings(), None, None, None, "auto", None)


def read_options(arguments: Mapping[str, Any]) -> Options:
    """Pick the shared options from an entry point's ``locals()``, and check them."""
    values = {field.name: arguments[field.name] for field in fields(Settings)}
    estimate = None
    if isinstance(reference := values["reference"], str):
        check_option("reference", reference, METHODS)
    elif reference is not None:
        check_estimate("reference (unless a method's name)", reference)
        estimate, values["reference"] = reference, GIVEN
    others = {name: arguments[name] for name in ("noise_cov", "loose", "depth", "rank")}
    return Options(Settings(**values), estimate, **others)


def lists_options(
    function: Callable[_Arguments, _Returned],
) -> Callable[_Arguments, _Returned]:
    """Answer an unknown keyword, such as one of MNE's, with those that exist."""
    known = signature(function).parameters

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        if unknown := [name for name in kwargs if name not in known]:
            names = [name for name, p in known.items() if p.default is not p.empty]
            raise TypeError(f"Unknown option {unknown[0]!r}. Use: {', '.join(names)}.")
        return function(*args, **kwargs)

    return checked
