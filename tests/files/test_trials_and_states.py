import shutil

import mne
import numpy as np
import pytest
from file_writers import NAMES, SFREQ, make_raw, microvolts, read
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mpls._files.conditions import Conditions
from mne_mpls._files.options import ReadingOptions
from mne_mpls._files.states import States
from mne_mpls._sensors.recording import good_spans

pytestmark = pytest.mark.floors
TONES = [(0.1 + 1.5 * i, 0, "ab"[i % 2]) for i in range(20)]


def saved(inst, path):
    inst.save(path, fmt="double", overwrite=True)
    return path


def test_cutting_filtering_and_rejection_are_those_of_mne(tmp_path):
    raw = make_raw(32, [*TONES, (6.2, 0.1, "BAD_blink")])
    raw[2, 3050:3060] = 4e-4
    raw.crop(0.04)  # so that its first sample is not zero
    path = saved(raw, tmp_path / "a_raw.fif")
    found, said = read(path, filter=(1, 30), reject=100)
    events, codes = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw.filter(1, 30), events, codes, reject=dict(eeg=1e-4))
    for name, count in dict(a=7, b=10).items():
        assert found[name].nave == epochs[name].average().nave == count
        np.testing.assert_allclose(
            found[name].data, epochs[name].average().data, atol=1e-14
        )
    assert all(x in said for x in ("1 too near", "1 in a span marked", "1 over 100 µV"))
    trials = read(path, "epochs", filter=(1, 30), reject=100)[0]["a"]
    np.testing.assert_allclose(trials.get_data(), epochs["a"].get_data(), atol=1e-14)
    assert "do not look cleaned" not in said


def test_artefacts_are_warned_of_and_other_sensors_are_none(tmp_path):
    raw = make_raw(32, TONES[1:], names=[*NAMES, "ECG"])
    raw[10, :] = 100 * raw[10, :][0]
    assert not read(saved(raw, tmp_path / "a_raw.fif"), reject=100)[1]
    raw[2, 3050:3100] = 8e-4
    path = saved(raw, tmp_path / "a_raw.fif")
    assert "do not look cleaned: 1 of 19 trials" in read(path)[1]
    assert "do not look cleaned: 1 of 32 seconds" in read(path, "rest")[1]
    kept = read(path, "rest", reject=100)[0]["all"]
    assert good_spans(kept, 0, 8000) == [(0, 3000), (3250, 8000)]


def test_a_filter_does_not_run_across_a_break(tmp_path):
    raw = make_raw(20, [(10, 0, "boundary")])
    raw[:, 2500:] = raw[:, 2500:][0] + 1e-3
    filtered = read(saved(raw, tmp_path / "a_raw.fif"), "rest", filter=(1, 0))[0]["all"]
    assert np.abs(filtered.get_data()).max() < 5e-5


def test_a_trigger_channel_gives_events(tmp_path):
    raw, codes = make_raw(300), np.full((1, 75_000), 0x1FF00)
    for at, code in {500: 3, 1000: 5, 2**16: 3, 70_000: 5}.items():
        codes[0, at : at + 9] += code
    codes[0, 999] += 1  # one line of the port is early
    trigger = mne.io.RawArray(codes, mne.create_info(["Status"], SFREQ, "stim"))
    found = read(
        saved(raw.add_channels([trigger]), tmp_path / "a_raw.fif"), epoch=(0, 0.1)
    )[0]
    data = raw.get_data("eeg")
    for name, (a, b) in {"3": (500, 2**16), "5": (1000, 70_000)}.items():
        np.testing.assert_allclose(
            2 * found.pop(name).data, data[:, a : a + 26] + data[:, b : b + 26]
        )
    assert not found


def test_events_that_mne_has_merged_count_for_each(tmp_path):
    raw = make_raw(
        9, [(s, 0, "tone") for s in range(1, 8)] + [(2, 0, "flash"), (3, 0, "flash")]
    )
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), event_repeated="merge")
    found = read(saved(epochs, tmp_path / "a-epo.fif"))[0]
    assert {name: one.nave for name, one in found.items()} == dict(tone=7, flash=2)
    assert found["tone"].baseline == pytest.approx((-0.2, 0))


def test_runs_are_pooled_by_their_trials_in_any_spelling(tmp_path):
    data, paths = 1e-6 * microvolts(8, 10, 50), []
    for part, order, form in ((data[:2], 1, "EEG {}-REF"), (data[2:], -1, "{}-LE")):
        info = mne.create_info([form.format(n) for n in NAMES[::order]], SFREQ, "eeg")
        info["bads"] = info.ch_names[:1]
        epochs = mne.EpochsArray(part[:, ::order], info, tmin=-0.1)
        paths.append(saved(epochs, tmp_path / f"{order}-epo.fif"))
        epochs.average().save(tmp_path / f"{order}-ave.fif")
    for own in (paths, [tmp_path / "1-ave.fif", tmp_path / "-1-ave.fif"]):
        pooled = read(own)[0]["1"]
        np.testing.assert_allclose(pooled.data, data.mean(axis=0), atol=1e-11)
        assert pooled.nave == 8 and pooled.info["bads"] == ["EEG Fp1-REF", "EEG Oz-REF"]
    np.testing.assert_allclose(read(paths, "epochs")[0]["1"].get_data(), data)


def test_resting_runs_of_two_formats_keep_their_bad_spans(tmp_path):
    first = saved(make_raw(11, [(6, 1, "BAD")]).crop(1), tmp_path / "a_raw.fif")
    make_raw(10, [(0, 2, "BAD")], 1).export(tmp_path / "b.edf")
    for second, last in (
        (tmp_path / "b.edf", [(3000, 5000)]),
        (shutil.copy(first, tmp_path / "c_raw.fif"), [(2500, 3750), (4000, 5000)]),
    ):
        raw = read([first, second], "rest")[0]["all"]
        assert good_spans(raw, 0, 5000) == [(0, 1250), (1500, 2500), *last]


@pytest.mark.parametrize(
    ("notes", "wanted", "seconds"),
    [
        (
            [(0, 10, "a"), (10, 20, "b"), (30, 10, "a"), (3, 0, "cough")],
            (),
            dict(a=20, b=20),
        ),
        (
            [(2, 0, "Eyes Open"), (5, 0, "cough"), (12, 0, "Eyes Closed")],
            (),
            {"Eyes Open": 10, "Eyes Closed": 28},
        ),
        ([(0, 0, "S1"), (5, 0, "x"), (15, 0, "S2")], ("S1", "S2"), dict(S1=15, S2=25)),
        ([(0, 0, "S1"), (15, 0, "S2")], ("S1",), dict(S1=15)),
        ([(0, 40, "T0")], (), {"": 40}),
        ([(s, 0.9, "ab"[s % 2]) for s in range(39)], (), {"": 40}),
    ],
)
def test_states_are_what_annotations_name(tmp_path, notes, wanted, seconds):
    states = States(
        [saved(make_raw(40, notes), tmp_path / "a_raw.fif")], ReadingOptions(), wanted
    )
    assert list(wanted or states.names or [""]) == list(seconds)
    for name, length in seconds.items():
        spans = good_spans(states.data(name), 0, 10_000)
        assert sum(b - a for a, b in spans) / SFREQ == states.tally(name).used == length


def test_short_clean_segments_are_used_at_their_own_length(tmp_path):
    raw = make_raw(20, [(s, 0, "New Segment/") for s in range(2, 20, 2)])
    pieces = read(saved(raw, tmp_path / "a_raw.fif"), "rest")[0]["all"]
    np.testing.assert_array_equal(np.hstack(pieces.get_data()), raw.get_data())
    assert len(pieces) == 10


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 270),
            st.integers(0, 40),
            st.sampled_from(["BAD_x", "boundary"]),
        ),
        max_size=8,
    )
)
def test_all_that_is_not_used_is_counted(tmp_path_factory, marks):
    raw = make_raw(
        32, TONES + [(at / 10, length / 10, text) for at, length, text in marks]
    )
    raw[0, 4000:4005] = 1e-3
    paths = [saved(raw, tmp_path_factory.getbasetemp() / "a_raw.fif")]
    options = ReadingOptions(reject=100)
    for tally, total in (
        (Conditions(paths, options).tally("all"), 20),
        (States(paths, options).tally(), 32),
    ):
        assert tally.used + sum(tally.left_out.values()) == pytest.approx(total)
