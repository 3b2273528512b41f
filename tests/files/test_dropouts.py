"""No signal is a bad span, and one electrode does not cost a recording."""

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import NAMES, SFREQ, make_raw, microvolts, read
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_mpls
from mne_mpls._sensors.dropouts import find_dropouts
from mne_mpls._sensors.recording import good_spans
from mne_mpls._utils.warnings import collect_warnings

pytestmark = pytest.mark.floors
TONES = [(1 + i, 0, "tone") for i in range(38)]


def saved(inst, folder, name="a_raw.fif"):
    inst.save(folder / name, fmt="double", overwrite=True)
    return folder / name


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 9800),
    st.integers(200, 2500),
    st.sampled_from([[3], [0, 7], list(range(10))]),
    st.sampled_from([0.0, 3e-3, np.nan]),
    st.sampled_from([0.0, 1e-8]),
)
def test_a_dropout_is_found_to_the_sample(start, length, rows, level, noise):
    raw, stop = make_raw(40), min(start + length, 10_000)
    shape = len(rows), stop - start
    raw[rows, start:stop] = level + noise * np.random.default_rng(0).random(shape)
    found = find_dropouts(raw, 0, raw.n_times)
    assert not found.dead and len(found.spans) == 1
    # A live sample may lie at the level by chance.
    assert (
        start - 2 <= found.spans[0][0] <= start <= stop <= found.spans[0][1] <= stop + 2
    )


def test_quiet_eeg_a_reference_and_marked_spans_are_no_dropouts():
    raw = make_raw(40, [(30, 5, "BAD_off")])
    raw[:, 1000:5000] = raw[:, 1000:5000][0] / 10  # suppression
    raw[:, 7500:8750], raw[6, :] = 0.0, 0.0
    raw[2, 6000:6050] = 1e-4  # a clipped peak
    found = find_dropouts(raw, 0, raw.n_times)
    assert not found.dead and not found.spans


@pytest.mark.parametrize("span", [(0, 6000), (2000, 8000), (4000, 10_000)])
def test_a_lead_that_is_dead_for_long_goes_and_the_time_stays(tmp_path, span):
    raw = make_raw(40, TONES)
    raw[4, slice(*span)] = 2e-5
    path = saved(raw, tmp_path)
    found, said = read(path, "rest", filter=(1, 40))
    assert found["all"].info["bads"] == ["C3"] and "flat: C3" in said
    assert good_spans(found["all"], 0, 10_000) == [(0, 10_000)]
    evoked = read(path)[0]["tone"]
    assert (evoked.nave, evoked.info["bads"]) == (38, ["C3"])


def test_an_unplugged_stretch_is_as_if_it_were_cut_out(tmp_path):
    raw = make_raw(40, TONES)
    raw[:, 2500:7500] = 3e-3
    path = saved(raw, tmp_path)
    found, said = read(path, "rest", filter=(1, 40))
    assert "20 s with no signal" in said
    assert "Left out 20.0 s of the data, in which most channels are flat" in said
    expected = raw.copy().crop(30).filter(1, 40).get_data()
    np.testing.assert_allclose(found["all"].get_data(start=7500), expected, atol=1e-14)
    found, said = read(path)
    assert found["tone"].nave == 17 and "21 with no signal" in said


def test_padding_between_all_trials_costs_none(tmp_path):
    raw = make_raw(10, [(1 + 2 * i, 0, "tone") for i in range(4)])
    for start in range(300, 2000, 500):
        raw[:, start : start + 300] = 0
    found, said = read(saved(raw, tmp_path))
    assert found["tone"].nave == 4 and "Every trial is flat in part" in said
    raw.annotations.append(9.4, 0, "tone")  # so the flat times are not of every trial
    found, said = read(saved(raw, tmp_path))
    assert found["tone"].nave == 1 and "4 with no signal" in said


def test_flat_trials_and_channels_of_epochs(tmp_path):
    data = 1e-6 * microvolts(20, 10, 50)
    data[3], data[5, 1], data[8:, 2] = 0, 1e-5, 0
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, SFREQ, "eeg"), tmin=-0.1)
    found, said = read(saved(epochs, tmp_path, "a-epo.fif"))
    np.testing.assert_allclose(found["1"].data, np.delete(data, [3, 5], 0).mean(axis=0))
    assert found["1"].info["bads"] == ["F7"] and "2 with no signal" in said


@pytest.mark.parametrize("kind", ["averages", "rest"])
@pytest.mark.parametrize("rows", [[2], [2, 8]])
def test_loose_electrodes_are_named_and_cost_no_data(tmp_path, kind, rows):
    raw = make_raw(40, TONES)
    raw[rows, :] = np.random.default_rng(1).normal(0, 1e-4, (len(rows), 10_000))
    found, said = read(saved(raw, tmp_path), kind, reject=150)
    (data,), names = found.values(), [NAMES[row] for row in rows]
    assert data.info["bads"] == names and f"loose: {', '.join(names)}" in said
    assert "left out:" not in said


def test_blinks_cost_their_trials_and_no_electrode(tmp_path):
    raw = make_raw(40, TONES)
    blink = np.outer([2e-4, 1.2e-4, 6e-5, 5e-5], np.hanning(50))
    for second in range(1, 31):
        raw[:4, 250 * second : 250 * second + 50] = blink
    found, said = read(saved(raw, tmp_path), reject=150)
    assert (found["tone"].nave, found["tone"].info["bads"]) == (8, [])
    assert "above all in Fp1" in said


@pytest.mark.parametrize(
    ("form", "given", "rows"),
    [
        ("EEG {}-REF", ["t5"], [7]),
        ("{}", ["EEG C3, fp1", "Oz Cz"], [4, 0, 9, 6]),
        (None, ["F8"], [2, 3]),
    ],
)
def test_a_bad_electrode_is_found_in_any_spelling(tmp_path, form, given, rows):
    chain = [f"{a}-{b}" for a, b in zip(NAMES, [*NAMES[1:], "Pz"], strict=True)]
    names = [form.format(name) for name in NAMES] if form else chain
    path = saved(make_raw(10, names=names), tmp_path)
    raw = read(path, "rest", bads=given)[0]["all"]
    assert raw.info["bads"] == [names[row] for row in rows]
    assert "FC5, which is not among" in read(path, "rest", bads="FC5")[1]
    with pytest.raises(ValueError, match="`bads` names 'T55'"):
        read(path, "rest", bads="T55")


def test_the_design_names_one_recordings_bad_electrodes(tmp_path):
    for seed, name in enumerate("abc"):
        saved(make_raw(10, seed=seed), tmp_path, f"{name}_raw.fif")
    design = pd.DataFrame({"subject": list("abc"), "Bad": ["C3;C4", None, "n/a"]})
    with collect_warnings():
        table = mne_mpls.check_study(
            tmp_path, design=design, bads="Oz", analysis="rest"
        )
    assert table["channels_left_out"].tolist() == ["C3, C4, Oz", "Oz", "Oz"]
    assert not any(table["group"])
