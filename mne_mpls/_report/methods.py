"""The methods text, from what a run really did."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._inverse.eloreta import ELORETA, SHRINKAGE
from .._models.table import NAMES
from .._results.layout import SIMULATED
from .._results.records import MapRecord, RecordingRecord
from .._results.results import Stored
from .._sensors.bands import BANDS
from .._sources.provenance import is_own_head
from .._utils.texts import printable
from .intake import count_channels, usage_of
from .references import REFERENCES
from .wording import name_level, name_method, span

_HEADS = dict(
    whole="a finite element model of a whole adult head with its neck, drawn around "
    "the ICBM152 brain (Fonov et al., 2011) and the fsaverage cortex and scalp (Fischl "
    "et al., 1999), with brain, cerebrospinal fluid, skull and scalp (0.33, 1.71, "
    "0.015 and 0.41 S/m)",
    three_layer="a three-layer boundary element model (0.3, 0.006 and 0.3 S/m) of the "
    "fsaverage template (Fischl et al., 1999)",
)
_POSITIONS = dict(
    names="placed at the standard sites of their names",
    digitised="fitted to the template's scalp from their recorded positions",
    montage="placed as in the maker's layout of the cap",
)
_REGISTRATIONS = dict(
    sphere=", which FreeSurfer's spherical registration placed in their cortex",
    talairach=", which FreeSurfer's affine Talairach transform placed in their MRI",
    none="",
)
_NOISES = dict(
    baseline="was estimated from the baseline",
    noise_cov="covariance was given",
    guessed="was estimated from the window, for want of a baseline",
)
_UNRECORDED = (  # in the results of 0.2 and before
    "The method was called {} (Vega-Hernández et al.). The release that ran it did not "
    "record its steps."
)
_SOFTWARE = {
    "mne": "MNE-Python",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "python": "Python",
}


@dataclass(frozen=True)
class Methods:
    """Paragraphs by their headings, and the works that they cite."""

    paragraphs: dict[str, str]
    references: list[str]

    def to_markdown(self) -> str:
        """Return the text of ``methods.md``, in which users' names stay text."""
        parts = [
            f"**{name}.** {_escape(text)}" for name, text in self.paragraphs.items()
        ]
        cited = "\n".join(f"- {reference}" for reference in self.references)
        return "\n\n".join(["# Methods", *parts, "## References", cited]) + "\n"


def write_methods(stored: Stored, records: list[RecordingRecord]) -> Methods:
    """Describe a run."""
    options, versions = stored.settings.options, stored.settings.versions
    others = [f"{name} {versions[key]}" for key, name in _SOFTWARE.items()]
    sentences: dict[str, Iterable[str]] = {
        "Data": _data(stored, records),
        "Head model": _head(stored, records),
        "Source estimates": _estimates(options, records),
        "Statistics": stored.group.methods if stored.group else [],
        "Software": [
            f"The analysis used mne-mpls {versions['mne-mpls']} and {others[0]} "
            f"(Gramfort et al., 2013), with {_and(others[1:])}."
        ],
    }
    paragraphs = {
        name: printable(" ".join(dict.fromkeys(filter(None, own))))
        for name, own in sentences.items()
    }
    text = " ".join(paragraphs.values())
    return Methods(
        {name: paragraph for name, paragraph in paragraphs.items() if paragraph},
        sorted(entry for cited, entry in REFERENCES.items() if cited in text),
    )


def _data(stored: Stored, records: list[RecordingRecord]) -> Iterator[str]:
    sensors = [record.sensors for record in records]
    if sensors[0].description == SIMULATED:
        yield "The recording was simulated."
    count = (
        "One recording was" if len(records) == 1 else f"{len(records)} recordings were"
    )
    subjects = stored.group.subjects if stored.group else 1
    whose = f", from {subjects} subjects" * (subjects > 1)
    rates = [one.sfreq for one in sensors if one.sfreq]
    yield (
        f"{count} analysed{whose}, with {span(map(count_channels, records))} channels"
        + (f" sampled at {span(rates)} Hz." if rates else ".")
    )
    if failures := stored.settings.failures:
        yield f"Another {len(failures)} could not be used."
    bands = [(one.passband, one.sfreq) for one in sensors if one.passband and one.sfreq]
    edges = {
        "high-pass": [low for (low, _), _ in bands if low > 0],
        "low-pass": [high for (_, high), rate in bands if high < rate / 2],
    }
    stated = [f"a {name} at {span(own)} Hz" for name, own in edges.items() if own]
    is_ours = stored.settings.options.get("filter")  # and among the steps
    if stated and not is_ours:
        yield f"The data had {_and(stated)}."
    elif bands and not is_ours:
        yield "The files state no filter."
    yield from (step for one in records for own in one.usage for step in own.steps)
    yield from _amounts(records)
    if any(one.electrodes for one in sensors):
        yield (
            "The EEG and the lead field were given the same reference: the average of "
            "the channels used, or in a bipolar montage its own pairs."
        )


def _amounts(records: list[RecordingRecord]) -> Iterator[str]:
    counted = [one for record in records for one in usage_of(record)]
    usage = [one for one in counted if one.used]
    names = list(dict.fromkeys(one.condition for one in usage))
    is_named = len(names) < len(usage) or len(records) == 1  # not a name a subject
    parts = []
    for name in names if is_named else [""]:
        own = [one.used or 0 for one in usage if not is_named or one.condition == name]
        median = f" (median {np.median(own):.4g})" * (min(own) < max(own))
        unit = "trial" if (usage[0].unit, max(own)) == ("trials", 1) else usage[0].unit
        parts.append(
            f"{span(own)} {unit}{median}" + f" for {name_level(name)}" * bool(name)
        )
    if usage:
        yield f"{'Each' if len(records) > 1 else 'The'} recording gave {_and(parts)}."
    lost: dict[str, float] = {}
    for one in counted:
        for why, amount in one.left_out.items():
            lost[why] = lost.get(why, 0) + amount
    if parts := [f"{n:.5g} {counted[0].unit} ({why})" for why, n in lost.items() if n]:
        yield f"Left out in all were {_and(parts)}."


def _head(stored: Stored, records: list[RecordingRecord]) -> Iterator[str]:
    options, (mni, regions) = stored.settings.options, stored.places
    used = [record.sensors.template for record in records]
    own = [record for record in records if is_own_head(record.sensors.template)]
    if own:
        yield from _own_heads(own, len(mni), options)
        others = [r for r in records if not is_own_head(r.sensors.template)]
        if used := [record.sensors.template for record in others]:
            whose = _and([*dict.fromkeys(one.subject or one.title for one in others)])
            yield f"For {whose}, the head was {_HEADS[used[0]['head']]}."
    elif options["forward"]:
        name = Path(options["forward"]).name
        yield f"The forward model was that of {name}, with {len(mni):,} sources."
    else:
        where = "a 7 mm grid in the cortex" if options["volume"] else "the cortex"
        yield f"The head was {_HEADS[used[0].get('head', 'three_layer')]}."
        yield f"It had {len(mni):,} sources of free orientation on {where}."
    ways = [one.get("positions") for one in used]
    for way, text in _POSITIONS.items():
        if count := ways.count(way):
            some = f" in {count} of the recordings" * (count < len(records))
            yield f"Electrodes were {text}{some}."
    if options["montage"]:
        yield f"The montage was {Path(options['montage']).name}."
    if options.get("atlas"):
        yield f"Regions are those of {Path(options['atlas']).name}."
    elif any(regions):
        yield "Regions are those of the Desikan-Killiany atlas (Desikan et al., 2006)."


def _own_heads(
    records: list[RecordingRecord], count: int, options: dict[str, Any]
) -> Iterator[str]:
    where = "a 7 mm grid in the cortex" if options["volume"] else "the cortex"
    where = f"{where} of fsaverage (Fischl et al., 1999)"
    where = f"that of {Path(options['forward']).name}" if options["forward"] else where
    yield f"All maps had the same {count:,} sources of free orientation, on {where}."
    for way, text in _REGISTRATIONS.items():
        whose = dict.fromkeys(
            f"{one.subject or one.title} ({one.sensors.template['file']})"
            for one in records
            if one.sensors.template["registration"] == way
        )
        if whose:
            yield (
                f"For {_and([*whose])}, the gain of their own forward model was "
                f"interpolated at those sources{text}."
            )


def _estimates(
    options: dict[str, Any], records: list[RecordingRecord]
) -> Iterator[str]:
    maps = [one for record in records for one in record.maps]
    fitted = [one for one in maps if one.fit]
    if responses := [one for one in fitted if not one.band]:
        yield from _responses(options, responses)
    if rhythms := [one for one in fitted if one.band]:
        yield from _rhythms(options, rhythms)
    yield from _steps(fitted)
    yield from (sentence for record in records for sentence in record.methods)
    compared = {one.method: one for record in records for one in record.compared}
    for method, one in compared.items():
        if method == ELORETA:
            yield (
                "For comparison, the data were also mapped by MNE-Python's eLORETA "
                "(Pascual-Marqui, 2007) at a signal-to-noise ratio of 3"
                + f", with a baseline's covariance shrunk by {SHRINKAGE:.0%}"
                * (not one.band and not options["noise_cov"])
                + "."
            )
        else:
            alike = [c for r in records for c in r.compared if c.method == method]
            yield " ".join(
                [f"For comparison, the data were also mapped by {NAMES[method]}."]
                + _steps([own for own in alike if own.fit])
            )
    if any(peak.radius for one in maps for peak in one.peaks):
        yield (
            "A peak's radius holds a source with 90% posterior probability, allowing "
            "for errors of the head model."
        )


def _steps(maps: list[MapRecord]) -> list[str]:
    """Return the sentences of the fits' descriptions, each once."""
    texts = dict.fromkeys(
        one.fit.get("description") or _UNRECORDED.format(name_method(one))
        for one in maps
    )
    sentences = (own for text in texts for own in re.split(r"(?<=\.) (?=[A-Z])", text))
    return list(dict.fromkeys(filter(None, sentences)))


def _responses(options: dict[str, Any], maps: list[MapRecord]) -> Iterator[str]:
    if baseline := options.get("baseline"):
        start, stop = (f"{1000 * time:g}" for time in baseline)
        yield f"The mean from {start} until {stop} ms was subtracted."
    windows = []
    for name in dict.fromkeys(one.component for one in maps):
        own = [one.window for one in maps if one.component == name and one.window]
        start, stop = (span(round(1000 * ends[i]) for ends in own) for i in (0, 1))
        windows.append(f"from {start} until {stop} ms" + f" ({name})" * bool(name))
    yield f"Each average was solved by itself, {_and(windows)}."
    if pairs := [f"{a} minus {b}" for a, b in options.get("differences", ())]:
        yield f"Differences ({', '.join(pairs)}) were taken at the sensors."
    used = {one.fit["noise"] for one in maps}
    noises = [text for name, text in _NOISES.items() if name in used]
    yield f"The noise {', or '.join(noises)}."


def _rhythms(options: dict[str, Any], maps: list[MapRecord]) -> Iterator[str]:
    edges = {name: (low, high) for name, low, high in options["bands"]} or BANDS
    used = {one.band for one in maps}
    bands = [f"{n} ({a:g}–{b:g} Hz)" for n, (a, b) in edges.items() if n in used]
    yield (
        "Cross-spectra were estimated on half-overlapping Hann segments of "
        f"{span(one.fit['segment_duration'] for one in maps)} s (Welch, 1967), and "
        f"summed over {_and(bands)}."
    )
    if any(counts := [one.fit.get("segments_turned_down", 0) for one in maps]):
        total = span(one.fit["segments"] for one in maps)
        yield (
            f"Of a recording's {total} segments, {span(counts)} were given less weight "
            "as artefacts."
        )
    if options["noise_cov"]:
        yield "A given covariance set the noise's spatial shape."


def _and(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _escape(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>$~|]|&(?=#?\w+;)|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)
