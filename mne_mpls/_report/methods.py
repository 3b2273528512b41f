"""The methods paragraph, from what a run really did."""

from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from .._models.table import METHODS
from .._results.results import Stored
from .._sensors.bands import BANDS

Record = dict[str, Any]
Head = Any
LEVEL, PERMUTATIONS, SIGMA = 0.05, 1024, 0.01
_REFERENCES = {
    "Appelhoff et al., 2019": (
        "Appelhoff S, et al. (2019). MNE-BIDS: Organizing electrophysiological data "
        "into the BIDS format and facilitating their analysis. Journal of Open Source "
        "Software 4, 1896. doi:10.21105/joss.01896"
    ),
    "Desikan et al., 2006": (
        "Desikan RS, et al. (2006). An automated labeling system for subdividing the "
        "human cerebral cortex on MRI scans into gyral based regions of interest. "
        "NeuroImage 31(3), 968–980."
    ),
    "Fischl et al., 1999": (
        "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution "
        "intersubject averaging and a coordinate system for the cortical surface. "
        "Human Brain Mapping 8(4), 272–284."
    ),
    "Gramfort et al., 2013": (
        "Gramfort A, et al. (2013). MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267"
    ),
    "Maris & Oostenveld, 2007": (
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and "
        "MEG-data. Journal of Neuroscience Methods 164(1), 177–190. "
        "doi:10.1016/j.jneumeth.2007.03.024"
    ),
    "Pascual-Marqui et al., 1994": (
        "Pascual-Marqui RD, Michel CM, Lehmann D (1994). Low resolution "
        "electromagnetic tomography: a new method for localizing electrical activity "
        "in the brain. International Journal of Psychophysiology 18(1), 49–65. "
        "doi:10.1016/0167-8760(84)90014-X"
    ),
    "Vega-Hernández et al.": (
        "Vega-Hernández M, Sánchez-Bornot JM, et al. Multiple penalized least squares "
        "and sign constraints with modified Newton-Raphson algorithms: application to "
        "EEG source imaging."
    ),
    "Welch, 1967": (
        "Welch PD (1967). The use of fast Fourier transform for the estimation of "
        "power spectra. IEEE Transactions on Audio and Electroacoustics 15(2), 70–73. "
        "doi:10.1109/TAU.1967.1161901"
    ),
}
_LORETA = "a ridge on the Laplacian, as in LORETA (Pascual-Marqui et al., 1994)"
MODELS = dict(
    ridge="a ridge (weighted minimum norm)",
    ridge_l=_LORETA,
    loreta=_LORETA,
    lasso="the LASSO",
    fnlasso="the fusion LASSO",
    fused_lasso="the fused LASSO",
    enet="the elastic net",
    enet_l="the elastic net on the Laplacian",
    slasso="the smooth LASSO",
    alasso="the adaptive LASSO",
    nng="the non-negative garrote",
    snng="the smooth non-negative garrote",
    nn_slasso="the non-negative smooth LASSO",
    scad="the SCAD penalty",
    smooth_scad="the smooth SCAD penalty",
)
_NOISES = dict(
    baseline="was estimated from the baseline",
    noise_cov="covariance was given",
    guessed="was estimated from the window, for want of a baseline",
)


def write_methods(stored: Stored) -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    fits, maps, files = [], set(), []
    for _, record in stored.recordings():
        files.append(Path(record.file))
        fits += [one.fit for one in record.maps]
        maps |= {(one.band, *(one.window or ())) for one in record.maps}
    group, versions = stored.group, stored.settings.versions
    options = SimpleNamespace(**stored.settings.options)
    options.is_rest = options.command == "rest"
    head = SimpleNamespace(
        options=options, sources=stored.places[0], regions=stored.places[1]
    )
    sentences = [
        "The recording was simulated." * (head.options.command == "demo"),
        f"Sources were estimated with mne-mpls {versions['mne-mpls']} and MNE-Python "
        f"{versions['mne']} (Gramfort et al., 2013), from "
        f"{_span(len(fit['channels']) for fit in fits)} channels.",
        _head(head),
        *(_rest if head.options.is_rest else _responses)(head, fits, maps),
        "A peak's radius holds a source with 90% posterior probability, allowing for "
        "errors of the head model.",
        "Regions are those of the Desikan-Killiany atlas (Desikan et al., 2006)."
        * any(head.regions),
        *(_group(group, head) if group else ()),
    ]
    text = " ".join(filter(None, sentences))
    return text, [entry for cited, entry in _REFERENCES.items() if f"({cited})" in text]


def _span(values: Iterable[float]) -> str:
    ends = [f"{value:.4g}" for value in sorted(values)]
    return " to ".join(dict.fromkeys([ends[0], ends[-1]]))


def _head(head: Head) -> str:
    options, count = head.options, len(head.sources)
    if options.forward:
        return (
            f"The forward model was that of {Path(options.forward).name}, with "
            f"{count:,} sources."
        )
    montage = Path(options.montage or "").name
    where = "a 7 mm grid in the cortex" if options.volume else "the cortical surface"
    return (
        "The forward model was a three-layer boundary element model (0.3, 0.006 and "
        f"0.3 S/m) of the fsaverage template (Fischl et al., 1999), with {count:,} "
        f"sources of free orientation on {where}."
    ) + f" The montage was {montage}." * bool(montage)


def _model(head: Head) -> str:
    method = METHODS[head.options.method]
    learned = (
        "came from a posterior over dipoles, mirrored pairs, the eyes and noisy sensors"
    )
    plain = "were set to fit the data down to the noise and the head model's error"
    return (
        f"The model was {MODELS[head.options.method]}, a multiple penalized least "
        f"squares model (Vega-Hernández et al.) with depth weighting of "
        f"{method.depth:g}. Its weights {learned if method.adaptive else plain}."
    )


def _responses(head: Head, fits: list[Record], maps: set[tuple]) -> list[str]:
    start, stop = (_span(round(1000 * one[i]) for one in maps) for i in (1, 2))
    noises = [
        text for name, text in _NOISES.items() if any(f["noise"] == name for f in fits)
    ]
    differences = ", ".join(f"{a} minus {b}" for a, b in head.options.differences)
    baseline = " until ".join(f"{1000 * t:g}" for t in head.options.baseline or ())
    return [
        f"The mean from {baseline} ms was subtracted." * bool(baseline),
        f"Each average was solved by itself, from {start} until {stop} ms.",
        f"Differences ({differences}) were taken at the sensors." * bool(differences),
        f"The noise {', or '.join(noises)}.",
        _model(head),
    ]


def _rest(head: Head, fits: list[Record], maps: set[tuple]) -> list[str]:
    options = head.options
    edges = {name: (low, high) for name, low, high in options.bands} or BANDS
    bands = [f"{n} ({a:g}–{b:g} Hz)" for n, (a, b) in edges.items() if (n,) in maps]
    background = (
        "The model was a sum of penalties (Vega-Hernández et al.): a smooth background "
        "as in LORETA (Pascual-Marqui et al., 1994), and focal sources whose ridge "
        "weights came from six steps of sparse Bayesian learning, with the eyes and "
        "single sensors as competitors."
    )
    return [
        "Cross-spectra were estimated on half-overlapping Hann segments of "
        f"{_span(fit['segment_duration'] for fit in fits)} s (Welch, 1967), outside "
        f"what was annotated as bad, and summed over {', '.join(bands)}.",
        background if options.method == "slasso" else _model(head),
        "A given covariance set the noise's spatial shape." * bool(options.noise_cov),
        "Each map was divided by its recording's power in all bands and sources."
        * options.relative,
    ]


def _group(group: Any, head: Head) -> list[str]:
    options, tests = head.options, group.tests
    if options.is_rest:
        solved = "A subject's recordings shared one model a band, blind to condition."
    else:
        how = "with a subject's conditions in one model"
        if options.method == "slasso":
            how = "by a linear inverse on sources that were learned from all of them"
        solved = (
            f"For group maps, the {group.subjects} subjects were solved again, "
            f"{how}, blind to groups and conditions."
        )
    if not tests:
        return [solved]
    measure = (
        "The square root of power" if options.is_rest else "The window's mean amplitude"
    )
    has_changes = any(len(test.subjects) == 1 for test in tests)
    return [
        solved,
        f"{measure} was tested by two-sided cluster permutation tests (Maris & "
        f"Oostenveld, 2007) on t, with up to {PERMUTATIONS:,} permutations, "
        f"{SIGMA:.0%} of the largest variance added to each source's, and a threshold "
        f"of p = {LEVEL:g} for both sources and clusters.",
        "Changes between conditions were divided by the subject's mean over both."
        * has_changes,
        f"The p-values are not corrected for the number of tests ({len(tests)})."
        * (len(tests) > 1),
    ]
