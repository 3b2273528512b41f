"""The steps that some options ask for, and the words for them.

Every estimate is made the same way:

    data → errors → prior weights → a solve by MNR or AMNR → one linear filter

A plan says which form each step takes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from .design import Design
from .settings import GIVEN, Settings
from .table import NAMES

# A rhythm comes with its aperiodic covariance, and other ongoing activity without.
Activity = Literal["response", "rhythm", "ongoing"]

_ERRORS = dict(
    noise="No allowance was made for artefacts or for errors of the head model.",
    expected="Fixed allowances for the eyes and for errors of the head model counted "
    "as noise, so the inverse did not depend on the data.",
    learned="The eyes, noisy sensors and an allowance for errors of the head model "
    "counted as noise.",
)
_PRIORS = dict(
    dipoles="The weights of its penalties were learned from the same data, as the "
    "reciprocal of the mean amplitudes under a posterior over a few dipoles, mirrored "
    "pairs and artefacts.",
    variances="The weights of its penalties were learned from the same data by sparse "
    "Bayesian learning (Wipf & Nagarajan, 2009), and it was solved on the twentieth of "
    "the sources with the largest variances.",
)
_RULES = dict(
    auto="followed the ratio of signal to noise",
    gcv="minimised generalised cross-validation",
    aic="minimised AIC",
    bic="minimised BIC",
)
_SOLVERS = dict(
    mnr="the modified Newton-Raphson algorithm (MNR)",
    amnr="the active-set modified Newton-Raphson algorithm (AMNR)",
)
_RHYTHM = (
    "A rhythm was the part of the cross-spectrum that rose above the recording's own "
    "aperiodic cross-spectrum, which served as the noise covariance."
)
_BACKGROUND = (
    "What the model left was mapped by a smooth ridge, in competition with the eyes "
    "and each sensor's own noise, and the two currents were added."
)
NO_RHYTHM = (
    "Where nothing rose above the aperiodic cross-spectrum, there was no rhythm to "
    "place, and the power was mapped by a smooth ridge alone."
)
HEAD_FITS = (
    "Where the evidence favoured a head model with less error, the allowance was "
    "reduced, and the posterior was taken over points and patches of several widths."
)


@dataclass(frozen=True)
class Plan:
    """The form of each step. The penalties and the solver are the settings'."""

    settings: Settings
    errors: Literal["noise", "expected", "learned"]  # what need not be explained
    prior: Literal["dipoles", "variances", None]  # that the weights are learned from
    has_background: bool  # whether a smooth ridge maps what the penalties leave

    @property
    def is_standardised(self) -> bool:
        """Whether the weights come from the whitened gain alone."""
        return self.prior is None and self.errors != "noise"

    @property
    def uses_posterior(self) -> bool:
        """Whether the dipoles' posterior is needed, if only for the artefacts."""
        return self.errors == "learned" and self.prior != "variances"

    def describe(self, solver: str) -> tuple[str, ...]:
        """Return the steps in sentences."""
        return tuple(self._sentences(solver))

    def _sentences(self, solver: str) -> Iterator[str]:
        settings = self.settings
        name = NAMES[settings.method]
        if settings.penalties.on_laplacian and not settings.penalties.l1:
            name += " (LORETA; Pascual-Marqui et al., 1994)"
        if self.has_background and self.prior == "dipoles":
            yield _RHYTHM
        yield (
            f"The model was {name}, a multiple penalized least squares model "
            f"(Vega-Hernández et al.), solved by {_SOLVERS[solver]}."
        )
        if self.prior:
            yield _PRIORS[self.prior]
        elif self.is_standardised:
            yield "It had no learned weights, and depth was weighted as in eLORETA."
        else:
            yield "It had its published form, with no learned weights."
        yield _ERRORS[self.errors]
        yield from self._constraints()
        rule = _RULES.get(str(settings.alpha)) or f"was {settings.alpha:g}"
        yield f"The penalties' overall weight {rule}."
        if settings.refit:
            yield "One factor a patch was refitted, to undo the shrinkage."
        elif self.is_standardised and settings.penalties.l1:
            yield "One factor undid the shrinkage of the amplitudes."
        if self.has_background:
            yield _BACKGROUND

    def _constraints(self) -> Iterator[str]:
        settings = self.settings
        reference = "the ridge with those weights"
        if settings.reference == GIVEN:
            reference = "a given estimate"
        elif not settings.refers_to_posterior:
            reference = f"the {NAMES[settings.reference or 'ridge_l']} solution"
        if settings.penalties.weighted and not self.prior:
            yield f"The L1 penalty was divided by the amplitudes of {reference}."
        if settings.is_directed:
            yield f"Each current was a non-negative multiple of that of {reference}."
        if settings.has_numeric_sign:
            yield f"Currents were held to the sign {settings.sign:+d}."
        if settings.componentwise:
            yield "The x, y and z components were penalised separately."
        if settings.smoothness != 1:
            yield f"The smoothing penalty was multiplied by {settings.smoothness:g}."
        if settings.operator == "laplacian":
            yield "Roughness was measured by the Laplacian."
        if settings.by_sample:
            yield "Each sample was solved by itself."


def make_plan(settings: Settings, design: Design, activity: Activity) -> Plan:
    """Turn the options into steps."""
    if settings.is_adaptive:
        if activity == "response" or settings.support in ("window", "sample"):
            return Plan(settings, "learned", "dipoles", False)
        prior: Literal["dipoles", "variances"]
        prior = "dipoles" if activity == "rhythm" else "variances"
        return Plan(settings, "learned", prior, True)
    # A depth exponent of the user's, or ``componentwise``, asks for the paper's form.
    if settings.componentwise or design.depth_weights is None:
        return Plan(settings, "noise", None, False)
    is_linear = not (settings.penalties.l1 or isinstance(settings.alpha, str))
    return Plan(settings, "expected" if is_linear else "learned", None, False)
