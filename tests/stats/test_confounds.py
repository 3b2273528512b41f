"""What goes with the effect is removed or named."""

import numpy as np
import pandas as pd
import pytest
from designs import LINE, as_maps, bump, make_design, noise
from recordings import TEN_TWENTY

from mne_mpls._sources.provenance import Acquisition, Provenance
from mne_mpls._sources.registry import remember
from mne_mpls._utils.warnings import collect_warnings
from mne_mpls.stats import compare

SITES = tuple(TEN_TWENTY)
USUAL = Acquisition(SITES, (1.0, 40.0), 250.0)
OTHERS = {
    "caps (10 channels; 19 channels)": Acquisition(SITES[:10], (1.0, 40.0), 250.0),
    "filters (0.1 to 40 Hz; 1 to 40 Hz)": Acquisition(SITES, (0.1, 40.0), 250.0),
    "sampling rates (250 Hz; 500 Hz)": Acquisition(SITES, (1.0, 40.0), 500.0),
}


def run(design, effect, is_other, other, covariates=None):
    maps = as_maps(noise(len(design)) + 8 * np.outer(is_other, bump()))
    for stc, own in zip(maps, is_other, strict=True):
        remember(stc, Provenance(amount=100, acquisition=other if own else USUAL))
    with collect_warnings() as said:
        return compare(
            maps, design, effect, covariates, src=LINE, n_permutations=200
        ), said


@pytest.mark.parametrize("name", OTHERS)
def test_what_follows_from_the_effect_is_named(name):
    design = make_design(6, 6, conditions="ab")
    for effect, level in dict(group="g1", condition="b").items():
        test, (said,) = run(design, effect, design[effect] == level, OTHERS[name])
        assert name in said and "not removed" in said and test.confounds[0] in said
    test, said = run(design, "condition", design["group"] == "g1", OTHERS[name])
    assert not said and not test.confounds


def test_what_only_leans_with_the_effect_is_removed():
    design, other = make_design(12, 12), OTHERS["caps (10 channels; 19 channels)"]
    design["site"] = is_other = np.repeat([0, 1, 0, 1], [10, 2, 2, 10])
    assert run(design, "group", is_other, USUAL)[0].p_value <= 0.05
    test, (said,) = run(design, "group", is_other, other)
    assert test.p_value > 0.05 and "made a covariate" in said
    by_hand, said = run(design, "group", is_other, other, "site")
    np.testing.assert_allclose(test.t.data, by_hand.t.data)
    assert not said


def test_other_spellings_and_a_bad_channel_are_the_same_cap():
    design = make_design(6, 6)
    names = tuple(f"EEG {name.replace('T7', 'T3')}-Ref" for name in SITES[2:])
    other = Acquisition(names, USUAL.passband, USUAL.sfreq)
    assert not run(design, "group", design["group"] == "g1", other)[1]


def test_subjects_with_the_same_map_are_named():
    with pytest.warns(RuntimeWarning, match="same data.*s01 and s07"):
        maps = as_maps(noise(8)[[0, 1, 2, 3, 4, 5, 6, 1]])
        compare(maps, make_design(4, 4), "group", src=LINE)


def test_equal_rows_of_a_table_are_named_unless_chance_could_give_them():
    table = pd.DataFrame(noise(8)[[0, 1, 2, 3, 4, 5, 6, 1]])
    with pytest.warns(RuntimeWarning, match="same data.*s01 and s07"):
        compare(table, make_design(4, 4), "group")
    with collect_warnings() as said:
        compare(table[[0, 1]], make_design(4, 4), "group")
    assert not [text for text in said if "same data" in text]


def test_lengths_with_no_record_are_warned_of():
    design, maps = make_design(4, 4), as_maps(1e-9 * abs(noise(8, 5)))
    with pytest.warns(RuntimeWarning, match="cannot allow for unequal trials"):
        compare(maps, design, "group", src=LINE)
    with collect_warnings() as said:
        compare(maps, design.assign(trials=50), "group", src=LINE)
    assert not said
