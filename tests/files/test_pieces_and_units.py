"""A piece equals the whole, and evidence outweighs a name."""

import gc
import tempfile
import tracemalloc
from pathlib import Path

import mne
import numpy as np
import pytest
from file_writers import (
    NAMES,
    SFREQ,
    make_raw,
    microvolts,
    read,
    smooth,
    write_biosemi,
    write_brainvision,
    write_edf,
    write_eeglab,
    write_neuroscan,
    write_table,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import TEN_TWENTY

from mne_mpls._files import assembling
from mne_mpls._files.electrodes import read_montage
from mne_mpls._sensors.names import read_labels
from mne_mpls._sensors.recording import good_spans
from mne_mpls._utils.warnings import collect_warnings

pytestmark = pytest.mark.floors
QUICK = settings(max_examples=15, derandomize=True, deadline=None)
TRUE = smooth(12)


def ongoing(path, **options):
    found, said = read(path, "rest", **options)
    return found["all"], said


def signals(unit="uV", size=1):
    return [(name, size * x, SFREQ, unit) for name, x in zip(NAMES, TRUE, strict=True)]


def edf_with(rate, name="ECG"):
    other = [(name, np.sin(np.arange(12.0 * rate)), rate, "mV")]
    return lambda path: write_edf(path / "a.edf", other + signals())


def edf_of_two_rates(rate):
    own = [(n, x, rate, "uV") for n, x in zip(NAMES, smooth(12, rate), strict=True)]
    return lambda path: write_edf(path / "a.edf", signals()[:7] + own[7:])


def brainvision_with(old, new, before=b"", after=b"", **layout):
    """Write a header that MNE reads without an error, and not as it is meant."""

    def write(folder):
        path = write_brainvision(folder / "a.vhdr", TRUE, [], **layout)
        path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
        samples = path.with_suffix(".dat")
        samples.write_bytes(before + samples.read_bytes() + after)
        return path

    return write


def eeglab_in(layout):
    def write(folder):
        data = TRUE[..., None]
        return write_eeglab(folder / "a.set", data, [[("go", 500)]], layout, xmin=0.0)

    return write


NOWHERE = "".join(f"Ch{i + 1}=0,0,0\n" for i in range(len(NAMES)))
WRITERS = {
    "faster ECG": edf_with(500),
    "slower ECG": edf_with(100),
    "faster input": edf_with(1000, "X1"),
    "faster electrodes": edf_of_two_rates(400),
    "slower electrodes": edf_of_two_rates(125),
    "BDF": lambda path: write_biosemi(path / "a.bdf", TRUE, np.zeros(3000)),
    "16 bits": lambda path: write_neuroscan(path / "a.cnt", TRUE, "<i2", 3000),
    "32 bits": lambda path: write_neuroscan(path / "a.cnt", TRUE, "<i4", 3000),
    "BrainVision": lambda path: write_brainvision(path / "a.vhdr", TRUE, []),
    "big-endian": lambda path: write_brainvision(
        path / "a.vhdr", TRUE, [], "", "big int"
    ),
    "an offset": brainvision_with("BinaryF", "DataOffset=8\nBinaryF", b"12345678"),
    "padding": brainvision_with("", "", after=bytes(400), vectorized=True),
    "Greek mu": brainvision_with("\u00b5V", "\u03bcV"),
    "no places": brainvision_with("[Channel", f"[Coordinates]\n{NOWHERE}[Channel"),
    "EEGLAB": eeglab_in("struct"),
    "EEGLAB with .fdt": eeglab_in("fdt"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_any_span_has_the_samples_that_were_written(tmp_path, kind):
    raw = ongoing(WRITERS[kind](tmp_path))[0]
    assert raw.info["sfreq"] == SFREQ and raw.n_times == 3000
    assert set(raw.get_channel_types(NAMES)) == {"eeg"}
    # Resampling knows nothing beyond the ends.
    for start, stop in np.sort(np.random.default_rng(0).integers(30, 2970, (10, 2))):
        found = 1e6 * raw.get_data(NAMES, start, stop + 1)
        np.testing.assert_allclose(found, TRUE[:, start : stop + 1], atol=0.08)


@pytest.mark.parametrize("kind", ["BrainVision", "no places", "EEGLAB with .fdt"])
def test_samples_that_mne_reads_well_stay_in_their_file(tmp_path, kind):
    raw = ongoing(WRITERS[kind](tmp_path))[0]
    assert not raw.preload and Path(raw.filenames[0]).parent == tmp_path


@pytest.mark.skipif(
    not mne.utils.check_version("mne", "1.13"), reason="An older reader."
)
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscans_width_is_told_by_the_values(tmp_path, dtype):
    raw = ongoing(write_neuroscan(tmp_path / "a.cnt", TRUE, dtype, 0))[0]
    np.testing.assert_allclose(1e6 * raw.get_data(), TRUE, atol=0.06)


@pytest.mark.parametrize("rate", [50, 1000])
def test_triggers_of_another_rate_keep_their_times(tmp_path, rate):
    codes = np.zeros(12 * rate)
    codes[[2 * rate, 2 * rate + 1, 7 * rate, 7 * rate + 1]] = 1
    path = write_edf(tmp_path / "a.edf", [*signals(), ("Trigger", codes, rate, "")])
    (evoked,) = read(path, epoch=(0, 0.1))[0].values()
    expected = (TRUE[:, 500:526] + TRUE[:, 1750:1776]) / 2
    np.testing.assert_allclose(1e6 * evoked.data, expected, atol=0.01)


@pytest.fixture
def small_pieces(monkeypatch, tmp_path):
    """Treat short data as long ones are, with temporary files in a known folder."""
    monkeypatch.setattr(assembling, "_PIECE", 20_000)
    monkeypatch.setattr(assembling, "_HELD", 0)
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("seed", range(3))
def test_filtering_in_pieces_is_mnes_of_the_whole(tmp_path, small_pieces, seed):
    joins = np.random.default_rng(seed).integers(1, 14, seed) * 4.0
    raw = make_raw(60, [(t, 0, "EDGE") for t in {*joins, 30.0}]).crop(0.4)
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    found = ongoing(tmp_path / "a_raw.fif", filter=(2, 30))[0].copy()
    gc.collect()
    np.testing.assert_allclose(
        found.get_data(), raw.filter(2, 30).get_data(), atol=1e-11
    )
    assert good_spans(found, 0, 14_900) == good_spans(raw, 0, 14_900)
    assert (found.info["highpass"], found.info["lowpass"]) == (2, 30)
    assert not found.preload and any(small_pieces.iterdir())
    del found
    gc.collect()
    assert not any(small_pieces.iterdir())


@pytest.mark.skipif(
    not mne.utils.check_version("mne", "1.13"), reason="An older reader takes more."
)
def test_a_long_recording_is_never_held(tmp_path, small_pieces, monkeypatch):
    monkeypatch.setattr(assembling, "_PIECE", 100_000)
    make_raw(600).export(tmp_path / "a.edf")
    ongoing(tmp_path / "a.edf", filter=(2, 30))  # so that no import is counted
    tracemalloc.start()
    try:
        ongoing(tmp_path / "a.edf", filter=(2, 30))
        assert tracemalloc.get_traced_memory()[1] < 8 * len(NAMES) * 600 * SFREQ / 2
    finally:
        tracemalloc.stop()


def test_runs_of_different_formats_keep_their_samples(tmp_path):
    (first := make_raw(10)).save(tmp_path / "a_raw.fif")
    paths = [tmp_path / "a_raw.fif", write_edf(tmp_path / "b.edf", signals())]
    expected = np.hstack([first.get_data(), 1e-6 * TRUE])
    np.testing.assert_allclose(ongoing(paths)[0].get_data(), expected, atol=1e-8)


@QUICK
@given(
    st.sampled_from([("uV", 1), ("mV", 1e-3), ("nV", 1e3), ("V", 1e-6)]),
    st.sampled_from([str, str.upper, str.lower, "[{}]".format]),
    st.sampled_from(["header", "others", "sidecar", "option"]),
)
def test_a_unit_is_taken_from_wherever_it_is_said(tmp_path_factory, unit, spell, where):
    (unit, size), folder = unit, tmp_path_factory.mktemp("unit")
    own = signals(spell(unit) * (where in ("header", "others")), size)
    if where == "others":
        own[0] = (*own[0][:3], "")
    if where == "sidecar":
        rows = "".join(f"{name}\t{unit}\n" for name in NAMES)
        (folder / "sub-1_channels.tsv").write_text("name\tunits\n" + rows, "utf-8")
    options = dict(file_unit=unit) if where == "option" and unit != "nV" else {}
    if where != "option" or options:
        raw, said = ongoing(write_edf(folder / "sub-1_eeg.edf", own), **options)
        np.testing.assert_allclose(1e6 * raw.get_data(), TRUE, atol=0.6)
        assert not said


@pytest.mark.parametrize(("unit", "size"), [("V", 1), ("", 1), ("uV", 1e-6)])
def test_a_unit_that_no_eeg_could_have_is_corrected_aloud(tmp_path, unit, size):
    raw, said = ongoing(write_edf(tmp_path / "a.edf", signals(unit, size)))
    np.testing.assert_allclose(1e6 * raw.get_data(), TRUE, atol=0.6)
    assert "was taken as" in said


@pytest.mark.parametrize("columns", ["0.5\t25", "25\t0.5"])
def test_a_sidecar_tells_of_the_filter(tmp_path, columns):
    rows = "".join(f"{name}\t{columns}\n" for name in NAMES)
    table = "name\tlow_cutoff\thigh_cutoff\n" + rows
    (tmp_path / "sub-1_channels.tsv").write_text(table, "utf-8")
    raw = ongoing(write_edf(tmp_path / "sub-1_eeg.edf", signals()))[0]
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 25)
    np.testing.assert_allclose(1e6 * raw.get_data(), TRUE, atol=0.01)


def test_a_sidecars_row_without_a_name_is_told_of(tmp_path):
    (tmp_path / "sub-1_channels.tsv").write_text("name\tstatus\n\tbad\n", "utf-8")
    said = ongoing(write_edf(tmp_path / "sub-1_eeg.edf", signals()))[1]
    assert "no name: lines 2 of sub-1_channels.tsv" in str(said)


def test_biosemis_pauses_are_breaks(tmp_path):
    status = np.full(3000, 1 << 20)
    for start in (0, 1100, 2000):
        status[start : start + 250] |= 1 << 16
    raw, said = ongoing(write_biosemi(tmp_path / "a.bdf", TRUE, status))
    assert good_spans(raw, 0, 3000) == [(0, 1100), (1100, 2000), (2000, 3000)]
    assert "2 joins" in said


CLINICAL = TEN_TWENTY


@QUICK
@given(
    st.sampled_from(["", "EEG ", "RDA_", "BrainVision RDA_", "my amp: EEG-"]),
    st.sets(st.integers(20, 128), max_size=40),
)
def test_sites_are_found_after_any_prefix_and_beside_any_spare_inputs(prefix, spare):
    names = [prefix + name for name in [*CLINICAL, *(f"C{n}" for n in spare)]]
    labels = list(read_labels(names).values())
    plain = read_labels(CLINICAL).values()
    assert [x.electrode for x in labels if x.is_site] == [x.electrode for x in plain]


def test_a_word_for_any_input_gives_way_to_the_other_channels():
    labels = read_labels([*CLINICAL, "POL T1", "POL Cz", "POL $A1", "POL E", "EXG1"])
    assert [n for n, x in labels.items() if not x.auxiliary] == [*CLINICAL, "POL T1"]
    labels = read_labels([*(f"EXG Channel {i}" for i in range(8)), "Accel Channel 0"])
    assert [x.auxiliary for x in labels.values()] == [False] * 8 + [True]
    banks = read_labels(
        [f"{a}{i + 1}" for a in "ABCD" for i in range(32)] + ["Cz", "M1"]
    )
    assert [n for n, x in banks.items() if x.is_site] == ["Cz", "M1"]


@pytest.mark.parametrize("name", ["Total", "Summe"])
def test_a_row_of_totals_is_no_electrode(tmp_path, name):
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    rows = {one: (1000 * places[one]).round(1) for one in NAMES}
    rows[name] = sum(rows.values())
    lines = [f"{n},{x:.1f},{y:.1f},{z:.1f}\n" for n, (x, y, z) in rows.items()]
    (tmp_path / "cap.csv").write_text("name,x,y,z\n" + "".join(lines), "utf-8")
    with collect_warnings() as said:
        assert read_montage(str(tmp_path / "cap.csv")).ch_names == NAMES
    assert name in said[0]


def test_a_sparse_column_is_left_out_and_a_wrong_last_cell_is_named(tmp_path):
    path = write_table(tmp_path / "a.csv", data := microvolts(10, 75))
    head, *rows = path.read_text("utf-8").splitlines()
    more = [f"{row},{'1.5' * (i % 9 == 0)}" for i, row in enumerate(rows)]
    path.write_text("\n".join([head + ",POW.C3.Theta", *more]), "utf-8")
    found, said = read(path)
    np.testing.assert_allclose(found["average"].get_data(NAMES), 1e-6 * data)
    assert found["average"].info["bads"] == ["POW.C3.Theta"] and "POW.C3.Theta" in said
    path.write_text("\n".join([head, *rows, "200" + ",(1.5)" * 10]), "utf-8")
    with pytest.raises(ValueError, match=r"'\(1.5\)' on line 77"):
        read(path)
