"""The options that the entry points share: their types, and how they are read.

The model's are declared once, in ``ModelKeywords``, with the defaults of ``DEFAULTS``.
``takes_model_options`` puts them into each entry point's signature.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from inspect import Parameter, signature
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


class ModelKeywords(TypedDict, total=False):
    """The options of the model and its solver."""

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


class Keywords(ModelKeywords, total=False):
    """The keywords of every entry point."""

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
_USUAL = vars(DEFAULTS.settings) | vars(DEFAULTS)


def read_options(
    method: str, noise_cov: mne.Covariance | None, model: ModelKeywords
) -> Options:
    """Check an entry point's shared options, and give the others their defaults."""
    arguments: dict[str, Any] = {**_USUAL, **model, "method": method}
    arguments["noise_cov"] = noise_cov
    values = {field.name: arguments[field.name] for field in fields(Settings)}
    estimate = None
    if isinstance(reference := values["reference"], str):
        check_option("reference", reference, METHODS)
    elif reference is not None:
        check_estimate("reference (unless a method's name)", reference)
        estimate, values["reference"] = reference, GIVEN
    others = {name: arguments[name] for name in ("noise_cov", "loose", "depth", "rank")}
    return Options(Settings(**values), estimate, **others)


def takes_model_options(
    function: Callable[_Arguments, _Returned],
) -> Callable[_Arguments, _Returned]:
    """Spell out ``**keywords`` in a signature, before ``verbose``.

    An unknown keyword, such as one of MNE's, is answered with those that exist.
    """
    *own, verbose, _ = signature(function).parameters.values()
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=_USUAL[name], annotation=kind)
        for name, kind in ModelKeywords.__annotations__.items()
    ]
    spelled = signature(function).replace(parameters=[*own, *shared, verbose])
    known = spelled.parameters

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        if unknown := [name for name in kwargs if name not in known]:
            names = [name for name, p in known.items() if p.default is not p.empty]
            raise TypeError(f"Unknown option {unknown[0]!r}. Use: {', '.join(names)}.")
        return function(*args, **kwargs)

    checked.__signature__ = spelled  # type: ignore[attr-defined]
    checked.__annotations__ = {name: one.annotation for name, one in known.items()}
    checked.__annotations__["return"] = spelled.return_annotation
    return checked
