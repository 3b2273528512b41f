"""The options that the entry points share: their types, and how they are read.

The model's are declared once, in ``ModelKeywords``, with the defaults of ``DEFAULTS``.
``takes_model_options`` puts them into each entry point's signature.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import mne

from .._models.settings import GIVEN, Alpha, Operator, Settings, Sign, Solver, Support
from .._models.table import METHODS
from .._sensors.whitening import Rank
from .._sources.sources import Estimate, check_estimate
from .._utils.checks import check_option
from .._utils.options import Verbose, spell_out

Depth = float | Literal["auto"] | None
PickOri = Literal[None, "normal", "vector"]
Label: TypeAlias = mne.Label | mne.BiHemiLabel
_Function = TypeVar("_Function", bound=Callable)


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


def takes_model_options(function: _Function) -> _Function:
    """Spell out ``**keywords`` in an entry point's signature."""
    kinds = ModelKeywords.__annotations__
    return spell_out(function, [(name, kinds[name], _USUAL[name]) for name in kinds])
