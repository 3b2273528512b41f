import itertools
import re
import tracemalloc

import numpy as np
import pytest
from file_writers import (
    N_TIMES,
    NAMES,
    cell,
    make_raw,
    microvolts,
    read,
    structs,
    write_besa,
    write_brainvision,
    write_eeglab,
    write_paused_edf,
    write_table,
)
from scipy.io import savemat

from mne_mpls._files.electrodes import read_montage
from mne_mpls._files.record import FileError

DATA = microvolts(10, 12)
POINTS = microvolts(10, 3) * 7
PYTHON = re.compile(r"Error|Traceback|NoneType|index|literal|unpack|shape|not laid out")
WORDS = [b"0", b"-1", b"1e999", b"99999999999", b"nan", b"", b"x", b"\n", b",", b"\xff"]


def write_cap(path, head, form):
    rows = [
        form.format(*point, name) for name, point in zip(NAMES, POINTS, strict=True)
    ]
    path.write_text("\n".join([head, *rows]), "utf-8")
    return path


def write_average(path, **form):
    common = "SegmentDataPoints=12\nAveraged=YES\nAveragedSegments=5"
    return write_brainvision(path, DATA, [("Time 0", "", 3, 1)], common, **form)


def write_bids(path):
    make_raw(3).save(path)
    events = "onset\tduration\ttrial_type\tvalue\n1\t0\ta\t1\n2\t0.5\ta\t1\n"
    path.with_name("sub-1_events.tsv").write_text(events, "utf-8")
    rows = [f"{name}\tEEG\tgood\tM{i % 2 + 1}\n" for i, name in enumerate(NAMES)]
    table = "".join(["name\ttype\tstatus\treference\n", *rows])
    path.with_name("sub-1_channels.tsv").write_text(table, "utf-8")
    return path


# The file that is changed: the one that is read, and what writes them.
TARGETS = {
    "a.avr": ("a.avr", lambda p: write_besa(p, DATA)),
    "a.mul": ("a.mul", lambda p: write_besa(p, DATA)),
    "a.csv": ("a.csv", lambda p: write_table(p, DATA)),
    "a.vhdr": ("a.vhdr", write_average),
    "a.vmrk": ("a.vhdr", write_average),
    "a.dat": ("a.vhdr", lambda p: write_average(p, layout="text,", vectorized=True)),
    "sub-1_events.tsv": ("sub-1_eeg.fif", write_bids),
    "sub-1_channels.tsv": ("sub-1_eeg.fif", write_bids),
    "cap.ced": ("cap.ced", lambda p: write_cap(p, "X\tY\tZ\tlabels", "{}\t{}\t{}\t{}")),
    "cap.sxyz": ("cap.sxyz", lambda p: write_cap(p, "10", "{} {} {} {}")),
    "cap.elp": ("cap.elp", lambda p: write_cap(p, "", "EEG {3} {0} {1} 85")),
    "cap.elc": ("cap.elc", lambda p: write_cap(p, "Positions", "{3}: {0} {1} {2}")),
}


def mutate(content, rng):
    for _ in range(rng.integers(1, 4)):
        tokens = re.split(rb"([\s,=]+)", content)
        at, choice = int(len(tokens) * rng.random() ** 2), rng.integers(4)
        if choice == 0:
            del tokens[at : at + rng.choice([1, 2, 30, 10_000])]
        elif choice == 1:
            tokens[at:at] = tokens[at : at + rng.integers(30)]
        else:
            tokens[at] = WORDS[rng.integers(len(WORDS))]
        content = b"".join(tokens)
    return content


@pytest.mark.filterwarnings("ignore:.*what its encoding is")
@pytest.mark.parametrize("changed", TARGETS)
def test_a_mangled_file_is_read_or_refused_in_our_own_words(
    tmp_path, changed, seed=0, count=60
):
    name, write = TARGETS[changed]
    path, rng = write(tmp_path / name), np.random.default_rng(seed)
    content, refused = (tmp_path / changed).read_bytes(), 0
    for _ in range(count):
        (tmp_path / changed).write_bytes(mangled := mutate(content, rng))
        try:
            read_montage(str(path)) if name.startswith("cap") else read(path)
        except ValueError as error:
            refused += 1
            text = str(error).replace(str(tmp_path), "")
            assert error.__cause__ is None, mangled  # no other error lies behind it
            assert not PYTHON.search(text), mangled
    assert 0 < refused < count


def test_a_mangled_edf_header_gives_no_error_of_python(tmp_path):
    raw = make_raw(6, [(1, 0, "a long enough name")])
    content = write_paused_edf(path := tmp_path / "a.edf", raw, {5: 9}).read_bytes()
    rng, refused = np.random.default_rng(0), 0
    for at in [184, 236, 244, 252, *(256 + 8 * rng.integers(352, size=60))]:
        word = WORDS[rng.integers(len(WORDS))][:8].ljust(4 if at == 252 else 8)
        path.write_bytes(content[:at] + word + content[at + len(word) :])
        try:
            read(path, "rest")
        except ValueError as error:
            refused += 1
            assert not re.search("Error|literal|convert|index", str(error))
    assert refused > 4


def claim_edf(folder):
    make_raw(2).export(path := folder / "a.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"99999999" + content[244:])
    return path


def claim_brainvision(folder, old, new):
    path = write_average(folder / "a.vhdr")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    return path


def claim_eeglab(folder, layout):
    data = microvolts(10, N_TIMES, 2)
    return write_eeglab(folder / "a.set", data, [[("a", 0.0)]] * 2, layout, trials=2e9)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-3000])
    return path


@pytest.mark.parametrize(
    "write",
    [
        claim_edf,
        lambda f: claim_brainvision(f, "\nDataPoints=12", "\nDataPoints=12000000000"),
        lambda f: claim_brainvision(f, "Channels=10", "Channels=10000000000"),
        lambda f: claim_eeglab(f, "fdt"),
        lambda f: claim_eeglab(f, "fields"),
        lambda f: claim_eeglab(f, "struct"),
        lambda f: cut_short(claim_eeglab(f, "struct")),
        lambda f: cut_short(make_raw(4).save(f / "a_raw.fif")[0]),
    ],
)
def test_a_claim_of_more_data_is_refused_without_room_for_them(tmp_path, write):
    import pymatreader  # noqa: F401 (its own memory is not counted)

    path = write(tmp_path)
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match="damaged: it.* claims"):
            read(path, "rest")
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.avg", b"Version 3.0", "Neuroscan. Import it into EEGLAB"),
        ("a.eeg", b"Version 3.0", "epochs of Neuroscan"),
        ("a.eeg", b"\1\2\3", "its .vhdr is missing"),
        ("a.fdt", b"\1\2\3", "Give its .set"),
        ("a.ced", b"Number", "Give it as `montage`"),
        ("a.docx", b"PK", "usual formats are"),
        ("a.set", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.set", b"# Created by Octave", "-v7"),
        ("a.vhdr", b"[Common Infos]\nDataFile=b.eeg", "b.eeg, which is not beside"),
        ("a.vhdr", b"[Common Infos]\nDataFile=a\nDataType=FREQUENCYDOMAIN", "Export"),
    ],
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(
    tmp_path, name, content, cause
):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FileError, match=cause) as caught:
        read(tmp_path / name)
    assert "damaged" not in str(caught.value)


def matlab_fields(kind):
    data, labels = microvolts(10, 12, 2), structs([[name] for name in NAMES], "labels")
    times = np.arange(-2, 10) / 250
    shared = dict(pnts=12, srate=250.0, xmin=times[0], chanlocs=labels)
    if kind == "EEG":
        epoch = structs([("a", 0.0)] * 2, "eventtype", "eventlatency")
        reject = dict(rejmanual=[0, 0])
        return shared | dict(nbchan=10, trials=2, data=data, epoch=epoch, reject=reject)
    if kind == "ERP":
        counts = dict(ntrials=dict(accepted=[3, 4]), bindescr=cell(["a", "b"]))
        return shared | counts | dict(nchan=10, nbin=2, bindata=data)
    if kind == "timelock":
        return dict(label=cell(NAMES), time=times, avg=data[..., 0], dof=3, elec=[])
    trials = cell([data[..., 0], data[..., 1]])
    return dict(
        label=cell(NAMES), time=cell([times] * 2), trial=trials, trialinfo=[1, 1]
    )


@pytest.mark.parametrize("kind", ["EEG", "ERP", "timelock", "trials"])
def test_any_field_of_a_matlab_structure_may_be_wrong(tmp_path, kind):
    fields, refused = matlab_fields(kind), 0
    wrongs = [
        [],
        "x",
        np.nan,
        np.inf,
        -1,
        1e15,
        np.ones((3, 2)),
        cell([1, "x"]),
        dict(a=1),
    ]
    for name, wrong in itertools.product(fields, wrongs):
        savemat(tmp_path / "a.mat", {kind: fields | {name: wrong}})
        try:
            read(tmp_path / "a.mat")
        except ValueError as error:
            refused += 1
            assert error.__cause__ is None and not PYTHON.search(str(error)), (
                name,
                wrong,
            )
    assert 0 < refused < len(fields) * len(wrongs)
