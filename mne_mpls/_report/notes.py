"""Why numbers that stand side by side differ, said beside them."""

from collections.abc import Sequence

from .._inverse.eloreta import ELORETA
from .._results.group_records import MeanRecord
from .findings import Finding
from .scenes import Scene, Shown
from .wording import write_p

_DIFFERENCE = (
    "The difference was taken at the sensors and mapped by itself, so it is not one "
    "map minus the other. Each map places its sources anew, and shows a current's "
    "size without its direction: at one place, the difference can exceed both."
)
_SOLVED_AGAIN = (
    "For the group the subjects were solved again together, so a mean is not that of "
    "their own maps."
)
_METHODS = (
    "Compare places and not sizes: a method that spreads a current gives each source "
    "less."
)
_CHANGE = "Each map is the mean of its subjects' own changes, and is no test."
_SPECTRA = (
    "A spectrum does not sum to its band's map. Spectra come from one smooth filter "
    "for all frequencies, which spreads a source's power, and each band's map has a "
    "filter of its own."
)
_WAVEFORMS = (
    "A waveform is signed, stands for a whole region or patch, and comes from one "
    "filter for all conditions. So its size is not that of one source in a map."
)


def explain_maps(scene: Scene) -> str:
    """Say why a scene's maps cannot be compared as they seem to be."""
    first = scene.maps[0].described
    has_difference = any(one.described.is_difference for one in scene.maps)
    is_mean = isinstance(first, MeanRecord)
    notes = {
        _DIFFERENCE: scene.kind == "conditions"
        and has_difference
        and not all(one.described.is_difference for one in scene.maps),
        _SOLVED_AGAIN: is_mean and first.unit == "current" and first.method != ELORETA,
        _METHODS: scene.kind == "methods",
        _CHANGE: scene.kind == "change",
        _SPECTRA: scene.kind == "spectra",
    }
    return " ".join(text for text, applies in notes.items() if applies)


def explain_curves(shown: Shown) -> str:
    """Say why the curves of a map's regions and peaks differ from it in size."""
    if shown.record and shown.record.spectra:
        return _SPECTRA
    return _WAVEFORMS if shown.described.unit == "current" else ""


def judge_difference(scene: Scene, findings: Sequence[Finding]) -> str:
    """Say what became of the test between a scene's two maps, if there was one."""
    first, second = (one.described for one in scene.maps)
    column, names, where = "condition", [first.condition, second.condition], ""
    if isinstance(first, MeanRecord) and isinstance(second, MeanRecord) and first.group:
        column, names = "group", [first.group, second.group]
        where = f", in condition {first.condition}" * bool(first.condition)
    contrasts = [f"{column} {a} - {b}{where}" for a, b in (names, names[::-1])]
    for one in findings:
        test = one.record
        is_alike = (test.band or test.component) == first.measure
        if is_alike and test.method == first.method and test.contrast in contrasts:
            verdict = "significant" if one.found else "not significant"
            return (
                f"The difference of the two maps. Its test is {verdict} (corrected p = "
                f"{write_p(test.p_corrected or 1)}), and has a map of its own."
            )
    return "The difference of the two maps, which is not tested."
