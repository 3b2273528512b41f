import datetime
import sys

import mne
import numpy as np
import openpyxl
import pytest
from file_writers import (
    N_TIMES,
    NAMES,
    SFREQ,
    TMIN,
    assert_average,
    make_raw,
    microvolts,
    read,
    write_besa,
    write_brainvision,
    write_paused_edf,
    write_table,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import data_path

from mne_mpls._sensors.recording import good_spans

pytestmark = pytest.mark.floors
DATA = microvolts(10, N_TIMES)
CUT = f"SegmentationType=MARKERBASED\nSegmentDataPoints={N_TIMES}\n"


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("layout", ["float", "int", "big int", "text.", "text,"])
def test_analyzers_exports_in_every_layout(tmp_path, layout, vectorized):
    path, form = tmp_path / "a.vhdr", dict(layout=layout, vectorized=vectorized)
    common = CUT + "Averaged=YES\nAveragedSegments=57"
    write_brainvision(path, DATA, [("Time 0", "", 26, 1)], common, **form)
    assert_average(read(path)[0]["average"], DATA, 57)

    data, markers = microvolts(4, 10, N_TIMES), [("Bad Interval", "", 160, 5)]
    for i, code in enumerate("1212"):
        at = i * N_TIMES
        markers += [("New Segment", "", at + 1, 1), ("Time 0", "", at + 26, 1)]
        markers += [
            ("Stimulus", f"S  {code}", at + 26, 1),
            ("Response", "R  1", at + 70, 1),
        ]
    found, said = read(write_brainvision(path, np.hstack(data), markers, CUT, **form))
    assert list(found) == ["Stimulus/S  1", "Stimulus/S  2"] and "1 marked" in said
    assert_average(found["Stimulus/S  1"], data[0], 1)
    assert_average(read(path, conditions="s2")[0]["s2"], data[1::2].mean(axis=0), 2)

    whole = microvolts(10, 2500)
    write_brainvision(path, whole, [("Comment", "BAD_move", 1251, 250)], **form)
    raw = read(path, "rest")[0]["all"]
    np.testing.assert_allclose(raw.get_data(), 1e-6 * whole)
    assert good_spans(raw, 0, 2500) == [(0, 1250), (1500, 2500)]


def test_an_analyzer_average_with_no_time_zero_asks_for_it(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", DATA, [], CUT + "Averaged=YES")
    with pytest.raises(ValueError, match="`start`"):
        read(path)
    assert_average(read(path, start=TMIN, trials=4)[0]["average"], DATA, 4)


def test_analyzers_own_segments():
    path = data_path("formats/bv_segexport_bin.vhdr")
    stored = np.fromfile(path.with_suffix(".dat"), "<f4").reshape(34, 12, 256)
    found = read(path)[0]
    assert [one.nave for one in found.values()] == [4, 4, 4]
    evoked = found["Stimulus/s11"]
    expected = 1e-6 * stored[:, 1::3].astype(float).mean(axis=1)
    np.testing.assert_allclose(evoked.data, expected, atol=1e-12)
    assert (evoked.tmin, evoked.info["sfreq"]) == (0, 512)


@pytest.mark.parametrize("ending", [".avr", ".mul"])
def test_besa_agrees_with_mne_and_keeps_whole_names(tmp_path, ending):
    path = write_besa(tmp_path / f"a{ending}", DATA)
    assert_average(read(path, trials=80)[0]["rare tone"], DATA, 80)
    assert_average(mne.read_evoked_besa(path), DATA)
    text = path.read_text("utf-8")
    path.write_text(text + text.replace("rare", "usual"), "utf-8")
    found, said = read(path)
    assert list(found) == ["rare tone", "usual tone"] and "`trials`" in said
    path.write_text(text.rsplit("\n", 3)[0], "utf-8")
    with pytest.raises(
        ValueError, match="damaged: its header claims 10 channels of 75"
    ):
        read(path)


def test_besas_own_average():
    path = data_path("formats/test.avr")
    evoked = read(path)[0]["average"]
    np.testing.assert_allclose(evoked.data, 1e-6 * np.loadtxt(path, skiprows=2))
    np.testing.assert_allclose(evoked.times[:2], [0.12207e-3, 0.24414e-3])


def write_mff(path, blocks, categories):
    import mffpy
    from mffpy.bin_writer import BinWriter

    signal, writer = BinWriter(int(SFREQ)), mffpy.Writer(str(path))
    for block in blocks:
        signal.add_block(block.astype("f4"), offset_us=0)
    writer.addxml(
        "fileInfo", recordTime=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    )
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    if categories:
        writer.addxml("categories", categories=categories)
    writer.write()
    return path


def test_egi_averages_and_segments_have_their_time_zero(tmp_path):
    def segment(i, status="good", **more):
        zero = 300_000 * i + 100_000
        times = dict(beginTime=zero - 100_000, endTime=zero + 200_000)
        return dict(status=status, evtBegin=zero, evtEnd=zero, **times, **more)

    data = microvolts(3, 33, N_TIMES)
    mean = dict(name="Average", keys={"#seg": dict(type="long", data=12)})
    path = write_mff(
        tmp_path / "a.mff",
        data[:2],
        dict(b=[segment(1, **mean)], a=[segment(0, **mean)]),
    )
    ours, theirs = read(path)[0]["b"], mne.read_evokeds_mff(path, "b")
    assert_average(ours, data[1], 12, names=theirs.ch_names)
    for one, other in zip(ours.info["chs"], theirs.info["chs"], strict=True):
        np.testing.assert_allclose(one["loc"][:3], other["loc"][:3], atol=1e-6)
    trials = dict(a=[segment(0), segment(1, "bad"), segment(2)])
    found, said = read(write_mff(tmp_path / "b.mff", data, trials))
    assert_average(found["a"], data[::2].mean(axis=0), 2, names=ours.ch_names)
    assert "1 marked as bad" in said
    whole = microvolts(33, 1250)
    raw = read(write_mff(tmp_path / "c.mff", [whole], None), "rest")[0]["all"]
    np.testing.assert_allclose(raw.get_data("eeg"), 1e-6 * whole, rtol=1e-6)


def test_pauses_of_edf_are_breaks_and_move_no_annotation(tmp_path):
    notes = [
        (2, 0, "tone"),
        (9.9, 0, "tone"),
        (15, 0, "tone"),
        (21, 2, "BAD_a long name"),
    ]
    path = write_paused_edf(
        tmp_path / "a.edf", raw := make_raw(30, notes), {10: 100, 20: 7}
    )
    ongoing = read(path, "rest")[0]["all"]
    assert good_spans(ongoing, 0, 7500) == [
        (0, 2500),
        (2500, 5000),
        (5000, 5250),
        (5750, 7500),
    ]
    found, said = read(path, epoch=(0, 0.2))
    expected = (raw.get_data(None, 500, 551) + raw.get_data(None, 3750, 3801)) / 2
    np.testing.assert_allclose(found["tone"].data, expected, atol=1e-9)
    assert "1 across a break" in said


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    by_time=st.booleans(),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", " .", "|."]),
    heading=st.sampled_from(["time", "Time (ms)", "time_s", "", "Latency [s]", "ms"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    above=st.sampled_from([[], ["Grand average"], ["# subject 3, 2024", ""]]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    spare=st.integers(0, 1),
)
def test_a_table_reads_alike_however_it_is_saved(
    tmp_path_factory, by_time, marks, heading, encoding, above, ending, spare
):
    times = (-100 + 4.0 * np.arange(20)) / (
        1000 if heading.rstrip("]")[-2:] in ("_s", "[s") else 1
    )
    columns = [
        [f'"{heading}"', *times],
        *([n, *x] for n, x in zip(NAMES, DATA[:, :20], strict=True)),
    ]
    lines = [
        marks[0].join([str(cell).replace(".", marks[1]) for cell in row] + [""] * spare)
        for row in (zip(*columns, strict=True) if by_time else columns)
    ]
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes(ending.join([*above, *lines, ""]).encode(encoding))
    assert_average(read(path)[0]["average"], DATA[:, :20])


def test_a_table_of_bare_numbers_asks_for_each_thing_that_it_lacks(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", DATA.T)
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    rows = [" ".join([*map(str, 1000 * places[name]), name]) for name in NAMES]
    (cap := tmp_path / "cap.sxyz").write_text("\n".join(["10", *rows]), "utf-8")
    options = {}
    for name, value in dict(montage=cap, sfreq=SFREQ, start=TMIN).items():
        with pytest.raises(ValueError, match=f"`{name}`"):
            read(path, **options)
        options[name] = value
    assert_average(read(path, **options)[0]["average"], DATA)
    with pytest.raises(ValueError, match="lists 64 electrodes"):
        read(path, **options | dict(montage="biosemi64"))


def test_tables_of_mne_and_of_excel(tmp_path):
    data, info = microvolts(4, 10, N_TIMES), mne.create_info(NAMES, SFREQ, "eeg")
    events = np.c_[100 * np.arange(4), np.zeros(4, int), [1, 2, 1, 2]]
    epochs = mne.EpochsArray(1e-6 * data, info, events, TMIN, dict(a=1, b=2))
    epochs.to_data_frame().to_csv(tmp_path / "a.csv")
    assert_average(read(tmp_path / "a.csv")[0]["b"], data[1::2].mean(axis=0), 2)
    epochs.average().to_data_frame().to_excel(
        tmp_path / "a.xlsx", startrow=2, startcol=1
    )
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["C3"].value == "time"
    assert_average(read(tmp_path / "a.xlsx")[0]["average"], data.mean(axis=0))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\n-92.0,", "\n-90.0x,", "'-90.0x' on line 4"),
        ("\n-92.0,", "\n-60.0,", "not evenly spaced"),
        ("\n-92.0,", "\n-92.0,1,", "Line 4 has more cells"),
        (f",{DATA[9, 2]}\n", ",\n", "Oz has no value at sample 3"),
        ("\n-100.0,", "\n#DIV/0!,", "'#DIV/0!' on line 2"),
        ("Oz (uV)", "Oz (mV)", "different units"),
    ],
)
def test_a_faulty_table_names_the_place(tmp_path, old, new, cause):
    path = write_table(tmp_path / "a.csv", DATA)
    path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(ValueError, match=cause):
        read(path)


def test_a_long_table_is_cut_at_its_markers(tmp_path):
    data = microvolts(10, 5500)
    rows = [[*NAMES, "Marker"], *([*row, ""] for row in data.T)]
    rows[501][-1] = rows[1001][-1] = 7
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    (tmp_path / "a.csv").write_text(text, "utf-8")
    found = read(tmp_path / "a.csv", sfreq=SFREQ, epoch=(0, 0.2))[0]["7"]
    assert_average(found, (data[:, 500:551] + data[:, 1000:1051]) / 2, 2, 0)


@pytest.mark.parametrize(
    ("head", "end"),
    [
        ("# time,{names}", ""),
        ("time,{names}\nms" + ",uV" * 10, ""),
        ("time,{names},note", ",ok"),
    ],
)
def test_headers_as_comments_rows_of_units_and_columns_of_text(tmp_path, head, end):
    rows = write_table(path := tmp_path / "a.csv", DATA).read_text("utf-8").splitlines()
    lines = [head.format(names=",".join(NAMES)), *(row + end for row in rows[1:])]
    path.write_text("\n".join(lines), "utf-8")
    assert_average(read(path)[0]["average"], DATA)


def test_egi_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    (path := tmp_path / "a.mff").mkdir()
    monkeypatch.setitem(sys.modules, "mffpy", None)
    with pytest.raises(ValueError, match=r'^To read .* pip install "mne-mpls\[egi\]"$'):
        read(path)
