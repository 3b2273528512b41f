"""What channels' labels say about their electrodes and references."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from .builtin_montages import standard_montage

EARS = frozenset({"a1", "a2", "m1", "m2"})
# Electrodes outside the 10/05 system: the site nearest to each, and the next one.
BORROWED = {
    "t1": ("ft9", "t7"),
    "t2": ("ft10", "t8"),
    "o9": ("i1", "po9"),
    "o10": ("i2", "po10"),
    "cb1": ("i1", "po7"),
    "cb2": ("i2", "po8"),
}
_SYNONYMS = {
    **{"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"},
    **{"lm": "m1", "rm": "m2", "lmas": "m1", "rmas": "m2"},
    **dict.fromkeys(("avg", "ave", "ar", "car", "average"), "av"),
}
_SEPARATORS = re.compile(r"(?i:eeg)|[\s\-–−:_/.,;+#()\[\]]+")
_DECORATION = re.compile(r"\d*|ref|raw|[uµ]v|ch(an(nel)?)?\d*", re.IGNORECASE)
_INPUT = re.compile(r"(?i)(exg|aux|misc)\d*")
_AUXILIARY = re.compile(
    r"""
    .*(eog|emg|ecg|ekg|eye|canth|chin|blink).*
    | [lr]?[hv]eo[a-z]?\d* | [hv]e[lrud] | [lr][hv]e | [lr]oc\d* | (lo|io|so)[\dlrz]?
    | (exg|aux|bip|erg|gsr|eda|dc|pg|misc)\d* | [lr]at\d? | [lr]?leg.* | [lr]?tib.*
    | (pol|sao2|spo2|resp|photic|pulse|status|trig|stim|event|mark|plet|ppg|temp$|acc
       |gyro|nose|snor|thor|abd|chest|airflow|flow|ment|subm|masset|zygo|corr|orbic).*
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Label:
    """A channel name taken apart. Its words are in lower case."""

    electrode: str
    reference: tuple[str, ...]  # what is averaged; empty where the name does not say
    is_site: bool  # whether ``electrode`` is a key of ``site_positions``
    auxiliary: bool
    spelling: tuple[str, ...]  # of the electrode and the reference, as in the name

    @property
    def is_bipolar(self) -> bool:
        """Whether the reference is on the scalp, as opposed to an ear or unknown."""
        return any(word[-1] in "z0123456789" for word in set(self.reference) - EARS)


@cache
def site_positions() -> dict[str, np.ndarray]:
    """Return the named sites on the fsaverage scalp (lower case; m, MRI frame)."""
    sites = {}
    # Only Colin27's montage has the ears and mastoids; fsaverage's wins elsewhere.
    for kind in ("colin27_1005", "fsaverage_1005"):
        positions = standard_montage(kind).get_positions()["ch_pos"]
        sites.update({name.lower(): xyz for name, xyz in positions.items()})
    sites |= {name: sites[nearest] for name, (nearest, _) in BORROWED.items()}
    return {name: xyz for name, xyz in sites.items() if name not in _SYNONYMS}


def read_labels(names: Sequence[str]) -> dict[str, Label]:
    """Read names such as ``EEG Fp1-REF``, ``1-Fc5.`` and ``F7-T3``.

    They are read together, since ``C3`` is no 10/20 site in a cap that has ``C17``.
    """
    return dict(zip(names, _read_labels(tuple(names)), strict=True))


def has_position(channel: dict) -> bool:
    """Tell whether an entry of ``info["chs"]`` has a location."""
    return bool(np.isfinite(channel["loc"][:3]).all() and channel["loc"][:3].any())


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return the first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "none"


@lru_cache(maxsize=32)
def _read_labels(names: tuple[str, ...]) -> list[Label]:
    split = _without_inputs(_without_prefix([_words(name) for name in names]))
    firsts = {_key(words[0]) for words in split if words}
    numbered = [w for w in firsts - set(site_positions()) if _is_in_bank(w)]
    banks = _find_banks(firsts, numbered)
    labels = [
        _label(name, words, firsts, banks)
        for name, words in zip(names, split, strict=True)
    ]
    # An amplifier's word for any input means another sensor only beside electrodes.
    if sum(x.is_site or _is_in_bank(x.electrode) for x in labels) < 4:
        labels = [
            replace(x, auxiliary=False)
            if len(own) == 1 and _INPUT.fullmatch(own[0])
            else x
            for x, own in zip(labels, split, strict=True)
        ]
    if set(numbered) <= {"e1", "e2"}:  # the eyes, in a sleep recording
        return [
            replace(x, auxiliary=x.auxiliary or x.electrode in numbered) for x in labels
        ]
    return labels


def _find_banks(firsts: set[str], numbered: list[str]) -> str:
    """Return the letters under which inputs are numbered, and C3 is no 10/20 site."""
    # BioSemi's banks reuse names of the 10/20 system. EGI's one bank, E, does not.
    if sum(word[0] not in "ef" for word in numbered) < 3:
        return ""
    sites = firsts & set(site_positions()) - EARS
    doubtful = sum(map(_is_in_bank, sites))
    if len(sites) - doubtful < max(4, doubtful):
        return "abcdefgh"
    # Beside a 10/20 cap, the spare inputs have the numbers after the electrodes'.
    low = Counter(word[0] for word in numbered if int(word[1:]) <= 12)
    return "".join(letter for letter, count in low.items() if count >= 3)


def _label(name: str, words: list[str], firsts: set[str], banks: str) -> Label:
    keys = [_key(word) for word in words]
    auxiliary = any(map(_is_auxiliary, keys))
    if not keys or not (_is_site(keys[0]) or keys[0][-1].isdigit()):
        return Label(name.lower(), (), False, auxiliary, (name,))
    is_site = _is_site(keys[0]) and not (keys[0][0] in banks and _is_in_bank(keys[0]))
    # After an unknown word, another may be anything, unless it is an electrode too.
    stem = keys[0].rstrip("0123456789")
    if not is_site and not all(
        _is_site(key) or key in firsts or re.fullmatch(rf"{re.escape(stem)}\d+", key)
        for key in keys[1:]
    ):
        return Label(name.lower(), (), False, auxiliary, (name,))
    words = [words[0], *sorted(words[1:], key=_key)]
    return Label(keys[0], tuple(sorted(keys[1:])), is_site, auxiliary, tuple(words))


def _words(name: str) -> list[str]:
    words = [
        part
        for word in _SEPARATORS.split(name)
        if not _DECORATION.fullmatch(word)
        for part in _unglue(word)
    ]
    # The difference of two channels with one reference, such as Fp1-LE-F7-LE.
    return words[::2] if len(words) == 4 and words[1] == words[3] else words


def _unglue(word: str) -> list[str]:
    """Split two sites that have nothing between them, as in C3A2."""
    if not _is_site(word):
        for cut in range(2, len(word) - 1):
            if _is_site(word[:cut]) and _is_site(word[cut:]):
                return [word[:cut], word[cut:]]
    return [word]


def _without_prefix(split: list[list[str]]) -> list[list[str]]:
    """Drop the first words, if it is a later one that tells the sites apart."""
    sites = [
        {_key(words[i]) for words in split if len(words) > i and _is_site(words[i])}
        for i in range(max([2, *map(len, split)]))
    ]
    at = max(
        range(1, len(sites)),
        key=lambda i: len(sites[i]) >= max(map(len, sites[1:])) / 2,
    )
    if len(sites[at]) >= max(4, 3 * len(sites[0])):
        return [
            w[at:]
            if len(w) > at and _is_site(w[at]) and not any(map(_is_other, w[:at]))
            else w
            for w in split
        ]
    # Nihon Kohden writes POL before any input that is not among its usual sites.
    free = sites[1] - sites[0]
    return [
        w[1:] if len(w) > 1 and _key(w[0]) == "pol" and _key(w[1]) in free else w
        for w in split
    ]


def _without_inputs(split: list[list[str]]) -> list[list[str]]:
    """Drop the amplifier's input that may follow each site, as in Fp1_E22."""
    after = [_key(w[1]) for w in split if len(w) == 2 and _is_site(w[0])]
    unknown = {key for key in after if not _is_site(key)}
    if len(set(after)) < max(4, len(after)) or 2 * len(unknown) <= len(after):
        return split
    return [w[:1] if len(w) == 2 and _is_site(w[0]) else w for w in split]


def _is_other(prefix: str) -> bool:
    return _is_auxiliary(_key(prefix)) and _key(prefix) != "pol"


def _key(word: str) -> str:
    return _SYNONYMS.get(word.lower(), word.lower())


def _is_site(word: str) -> bool:
    return _key(word) in site_positions()


def _is_in_bank(key: str) -> bool:
    return bool(re.fullmatch(r"[a-h]\d+", key))


def _is_auxiliary(key: str) -> bool:
    return bool(_AUXILIARY.fullmatch(key))
