"""What the markers of a clinical EEG say that the subject is doing."""

import re
from collections.abc import Sequence

from .record import Event

_EYES = re.compile(
    r"""
    ^(?=.*\b(eyes?|augen|yeux|ojos|occhi|olhos|ogen)\b)
     (?=.*\b(open|clos|shut|auf\b|zu\b|offen|geöff|geschl|ouv|ferm|abiert|cerrad|apert
            |chius|abert|fechad|dicht))
    | \beyes?(open|clos|shut) | (^|/)\W*e[oc]\W*$ | [睁闭開閉][眼目]
    """,
    re.VERBOSE,
)
_ACTIVITIES = {
    "hyperventilation": r"h[iy]per ?vent|hyperpn|overbreath|\b(hvt?|hpn)\b"
    "|过度换气|過呼吸",
    "photic stimulation": r"photic|[pf]h?oto ?(e?stim|\d)|\b(ips|sli)\b|strob"
    "|闪光|光刺激",
    "recovery": r"recuperat|recovery|\bpost\b",
    "sleep": r"\ba?sleep(?! stage (w|0|\?))|drows|\bstage (n ?)?[1-4r]|^(n [1-3]|rem)$",
    "a seizure": r"seizure|\bictal|\bsz\b",
    "a task": r"\btask\b|arithmetic|calculat",
}
_END = re.compile(r"\b(end|ends|ended|stop|stopped|off|offset|over|post)\b")


def is_eyes(name: str) -> bool:
    """Tell whether a marker says that the eyes are now open, or closed."""
    words = _words(name)
    return bool(_EYES.search(words)) and not (_END.search(words) or activity_of(name))


def is_change(name: str) -> bool:
    """Tell whether a marker begins or ends something that the subject does."""
    return bool(activity_of(name) or _EYES.search(_words(name)))


def activity_of(name: str) -> str | None:
    """Return what a marker is about, if that is no rest."""
    words = _words(name)
    return next((n for n, form in _ACTIVITIES.items() if re.search(form, words)), None)


def activity_times(events: Sequence[Event]) -> list[tuple[float, float]]:
    """Return the times of the activities whose ends are known, from sorted events."""
    kinds = {name: activity_of(name) for name in {event.name for event in events}}
    times, begun = [], dict[str, float]()
    for event in events:
        if (kind := kinds[event.name]) is None:
            continue
        times.append((event.onset, event.onset + event.duration))
        if _END.search(_words(event.name)):
            times.append((begun.pop(kind, event.onset), event.onset))
        elif not event.duration:
            begun.setdefault(kind, event.onset)
    return [(start, stop) for start, stop in times if stop > start]


def _words(name: str) -> str:
    """Return a name with spaces between its words, as in instructed_toOpenEyes."""
    return re.sub(r"[_\s]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name).lower()
