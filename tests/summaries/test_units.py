import pickle

import mne
import numpy as np
import pytest

from mne_mpls._sources.sources import read_sources
from mne_mpls._summaries.units import UNITS, unit_of, with_unit


@pytest.mark.parametrize("size", [1e-22, 1e-17, 1e-12])
@pytest.mark.parametrize(
    ("unit", "change", "expected"),
    [
        ("power", lambda stc: stc.sqrt(), "nA·m"),
        ("power", lambda stc: stc**0.5, "nA·m"),
        ("power", lambda stc: stc.sqrt() ** 2, "(nA·m)²"),
        ("power", lambda stc: (stc * 100).mean(), "(nA·m)²"),
        ("power", lambda stc: stc / stc, "Value"),
        ("psd", lambda stc: stc.copy().crop(9, 10).mean(), "(nA·m)²/Hz"),
        ("psd", lambda stc: pickle.loads(pickle.dumps(stc)).mean().sqrt(), "nA·m/√Hz"),
        ("relative", lambda stc: stc.mean(), "Relative power"),
        ("relative", lambda stc: stc.sqrt(), "Value"),
    ],
)
def test_the_unit_follows_arithmetic(unit, change, expected, size, volume):
    data = np.full((volume["nsource"], 4), size)
    stc = with_unit(read_sources(volume).estimate(data, 8.0, 1.0), unit)
    assert unit_of(change(stc), None)[1] == expected


def test_a_copy_is_averaged_by_itself(volume):
    data = np.ones((volume["nsource"], 4))
    stc = with_unit(read_sources(volume).estimate(data, 8.0, 1.0), "psd")
    assert (stc * 3).mean().data.max() == 3
    assert stc.mean().data.max() == 1


@pytest.mark.parametrize(("unit", "size"), [("psd", 1e-20), ("relative", 1), ("dB", 3)])
def test_the_unit_follows_parts_and_files_but_no_other_map(
    unit, size, surface, tmp_path
):
    sources, rng = read_sources(surface), np.random.default_rng(0)
    data = size * rng.random((len(sources), 12))
    stc = with_unit(sources.estimate(data, 8.0, 0.5), unit)
    stc.save(tmp_path / "map")
    label = mne.Label(stc.vertices[0][5:50], hemi="lh", subject=stc.subject)
    for part in (
        mne.read_source_estimate(tmp_path / "map").crop(9, 11).mean(),
        stc.bin(2.0),
        stc.in_label(label),
    ):
        assert unit_of(part, None) == UNITS[unit]
    other = sources.estimate(size * rng.random((len(sources), 1)), 8.0, 0.5)
    assert unit_of(other, None) != UNITS[unit]


@pytest.mark.parametrize("unit", ["relative", "dB"])
def test_means_and_differences_keep_a_unit_but_ratios_do_not(unit, surface):
    sources, rng = read_sources(surface), np.random.default_rng(1)
    a, b, c = (
        with_unit(sources.estimate(rng.random((len(sources), 1)), 0.0, 1.0), unit)
        for _ in range(3)
    )
    for same in ((a + b + c) / 3, a - b, (a + b) / 2 - c):
        assert unit_of(same, None) == UNITS[unit]
    for other in (a / b, 100 * (a - b)):
        assert unit_of(other, None) == (1.0, "Value")
