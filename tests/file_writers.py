"""Write small files as other programs do, and read them back."""

import itertools
import struct

import edfio
import h5py
import mne
import numpy as np
from scipy.io import savemat

from mne_mpls._files.opening import read_eeg
from mne_mpls._utils.warnings import collect_warnings

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "Cz", "P7", "P8", "Oz"]
SFREQ, TMIN, N_TIMES = 250.0, -0.1, 75


def microvolts(*shape, seed=0):
    """Return values that text and single precision both hold exactly."""
    return np.random.default_rng(seed).integers(-800, 800, shape) / 64


def read(*arguments, **options):
    """Return what read_eeg does, and its warnings as one text."""
    with collect_warnings() as said:
        found = read_eeg(*arguments, **options)
    return found, " ".join(said)


def assert_average(evoked, data, nave=None, tmin=TMIN, names=NAMES):
    assert evoked.ch_names == names and evoked.info["sfreq"] == SFREQ
    np.testing.assert_allclose(evoked.data, 1e-6 * data, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(evoked.tmin, tmin, atol=1e-7)
    assert nave is None or evoked.nave == nave


def make_raw(seconds, notes=(), seed=0, names=NAMES):
    data = 1e-6 * microvolts(len(names), round(seconds * SFREQ), seed=seed)
    raw = mne.io.RawArray(data, mne.create_info(names, SFREQ, "eeg"))
    return raw.set_annotations(
        mne.Annotations(*zip(*notes, strict=True)) if notes else None
    )


def structs(rows, *fields):
    table = np.empty(len(rows), [(name, object) for name in fields])
    for i, row in enumerate(rows):
        table[i] = tuple(row)
    return table


def cell(values):
    held = np.empty(len(values), object)
    for i, value in enumerate(values):
        held[i] = value
    return held


def write_eeglab(path, data, events, layout="struct", columns=(), **more):
    """Write (channels, times, trials), with each epoch's (type, ms, *columns)."""
    fields = dict(
        nbchan=float(len(data)),
        pnts=float(data.shape[1]),
        trials=float(data.shape[2]),
        srate=SFREQ,
        xmin=TMIN,
        chanlocs=structs([[name] for name in NAMES], "labels"),
        data=data.astype("f4"),
        event=structs(
            [
                (
                    kind,
                    i * data.shape[1] + 1 + (ms / 1000 - TMIN) * SFREQ,
                    i + 1.0,
                    *rest,
                )
                for i, own in enumerate(events)
                for kind, ms, *rest in own
            ],
            *("type", "latency", "epoch", *columns),
        ),
    )
    if layout != "events only":
        fields["epoch"] = structs(
            [[cell(one) for one in zip(*own, strict=True)] for own in events],
            *(f"event{name}" for name in ("type", "latency", *columns)),
        )
    if layout == "fdt":
        fields["data"] = "before it was renamed.fdt"
        data.astype("<f4").ravel("F").tofile(path.with_suffix(".fdt"))
    fields |= more
    if layout == "hdf5":
        save_hdf5(path, dict(EEG=fields))
    else:
        whole = dict(EEG=fields) if layout == "struct" else fields
        savemat(path, whole, appendmat=False)
    return path


def save_hdf5(path, variables):
    """Save as MATLAB does with -v7.3: transposed, with cells as references."""

    def refer(values):
        held = file.require_group("#refs#")
        links = [put(held, str(next(serial)), value).ref for value in values]
        return np.array(links, h5py.ref_dtype)[:, None]

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, one in value.items():
                put(node, field, one)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], "u2")
            node, kind = group.create_dataset(name, data=codes), "char"
        elif (value := np.asarray(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                node[field] = refer(value[field])
        elif value.dtype == object:
            node, kind = group.create_dataset(name, data=refer(value)), "cell"
        elif not value.size:
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = 1
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
            kind = "single" if value.dtype == "f4" else "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    serial = itertools.count()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_brainvision(path, data, markers, common="", layout="float", vectorized=False):
    """Write (channels, times) in µV, with markers (type, text, position, length)."""
    stored, resolution = (
        data if vectorized else data.T,
        1 / 64 if "int" in layout else 1,
    )
    if layout.startswith("text"):
        mark = layout[-1]
        rows = [" ".join(f"{x:.6f}".replace(".", mark) for x in row) for row in stored]
        if vectorized:
            rows = [f"{name} {row}" for name, row in zip(NAMES, rows, strict=True)]
        content = "\r\n".join([" ".join(NAMES)] * (not vectorized) + rows).encode()
        section = (
            f"[ASCII Infos]\nDecimalSymbol={mark}\nSkipLines={int(not vectorized)}\n"
            f"SkipColumns={int(vectorized)}"
        )
    else:
        dtype = {"float": "<f4", "int": "<i2", "big int": ">i2"}[layout]
        content = (stored / resolution).astype(dtype).tobytes()
        kind = "IEEE_FLOAT_32" if layout == "float" else "INT_16"
        section = f"[Binary Infos]\nBinaryFormat={kind}"
        section += "\nUseBigEndianOrder=YES" * ("big" in layout)
    path.with_suffix(".dat").write_bytes(content)
    channels = [f"Ch{i + 1}={name},,{resolution},µV" for i, name in enumerate(NAMES)]
    header = [
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]",
        f"Codepage=UTF-8\nDataFile={path.stem}.dat\nMarkerFile={path.stem}.vmrk",
        f"DataFormat={'ASCII' if layout.startswith('text') else 'BINARY'}",
        f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}",
        f"NumberOfChannels={len(data)}\nDataPoints={data.shape[1]}",
        f"SamplingInterval={1e6 / SFREQ}\n{common}\n{section}\n[Channel Infos]",
    ]
    path.write_text("\n".join(header + channels) + "\n", "utf-8")
    lines = [f"Mk{i + 1}={','.join(map(str, m))},0" for i, m in enumerate(markers)]
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 2.0\n[Marker Infos]\n"
        + "\n".join(lines),
        "utf-8",
    )
    return path


def write_besa(path, data):
    """Write (channels, times) in µV, at two bins to the microvolt."""
    if path.suffix == ".avr":
        head = f"Npts= {data.shape[1]} TSB= -100.0 DI= 4.0 SB= 2.0 SC= 200 Nchan= 10"
    else:
        head = (
            f"TimePoints= {data.shape[1]} Channels= 10 BeginSweep[ms]= -100.0 "
            "SamplingInterval[ms]= 4.0 Bins/uV= 2.0"
        )
    rows = [
        " ".join(map(str, r)) for r in 2 * (data if path.suffix == ".avr" else data.T)
    ]
    lines = [f"{head} SegmentName= rare tone", " ".join(NAMES), *rows]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def write_table(path, data):
    times = 1000 * TMIN + 4 * np.arange(data.shape[1])
    rows = [
        ["time (ms)", *(f"{n} (uV)" for n in NAMES)],
        *np.c_[times, data.T].tolist(),
    ]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


def smooth(seconds, rate=SFREQ, seed=0):
    """Return µV of slow waves, which are the same at any rate."""
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    waves = np.sin(rng.uniform(10, 120, (30, 1)) * times + rng.uniform(0, 7, (30, 1)))
    return 3 * rng.normal(size=(len(NAMES), 30)) @ waves


def write_edf(path, signals, notes=(), **header):
    """Write signals (name, values, rate, unit), and notes (onset, duration, text)."""
    edfio.Edf(
        [
            edfio.EdfSignal(values, rate, label=name, physical_dimension=unit)
            for name, values, rate, unit in signals
        ],
        annotations=[edfio.EdfAnnotation(*note) for note in notes] or None,
        **header,
    ).write(path)
    return path


def write_biosemi(path, data, status):
    """Write whole seconds of (channels, times) in µV, and the 24 bits of Status."""
    count, rate = len(data) + 1, int(SFREQ)
    words = np.vstack([np.round(32 * data), status]).astype("<i4")
    records = words.reshape(count, -1, rate).transpose(1, 0, 2)
    fields = [
        (80, ["", ""]),
        (8, ["01.01.20", "10.00.00", 256 * (count + 1)]),
        (44, ["24BIT"]),
        (8, [len(records), 1]),
        (4, [count]),
        (16, [*NAMES, "Status"]),
        (80, [""] * count),
        (8, ["uV"] * len(data) + ["Boolean"]),
        *((8, [n] * count) for n in (-262144, 262144, -8388608, 8388607)),
        (80, [""] * count),
        (8, [rate] * count),
        (32, [""] * count),
    ]
    head = "".join(str(one).ljust(width) for width, own in fields for one in own)
    body = np.ascontiguousarray(records).view("u1").reshape(-1, 4)[:, :3].tobytes()
    path.write_bytes(b"\xffBIOSEMI" + head.encode() + body)
    return path


def write_neuroscan(path, data, dtype, count):
    """Write (channels, times) in steps of 0.1 µV, with ``count`` as their length."""
    samples = np.round(10 * data.T).astype(dtype).tobytes()
    head = bytearray(b"Version 3.0".ljust(900 + 75 * len(data), b"\0"))
    struct.pack_into("<H4xH", head, 370, len(data), int(SFREQ))
    struct.pack_into("<i", head, 864, count)
    struct.pack_into("<i", head, 886, len(head) + len(samples))
    for i, name in enumerate(NAMES):
        place = 200 + 15 * i * np.exp(2.4j * i)
        struct.pack_into(
            "<10s9x2f", head, 900 + 75 * i, name.encode(), place.real, place.imag
        )
        struct.pack_into("<f8xf", head, 959 + 75 * i, 20.48, 1)
    path.write_bytes(head + samples + struct.pack("<Bii", 2, 0, 0))
    return path


def write_paused_edf(path, raw, pauses):
    """Write EDF+D, whose clock jumps by ``pauses[second]`` before that record."""
    raw.copy().set_annotations(mne.Annotations(0, 0, "room" * 20)).export(path)
    content = bytearray(path.read_bytes().replace(b"EDF+C", b"EDF+D", 1))
    start, count = int(content[184:192]), int(content[236:244])
    size, late = (len(content) - start) // count, 0
    own = size - 2 * len(raw.ch_names) * int(SFREQ)
    for second in range(count):
        late += pauses.get(second, 0)
        notes = b"+%d\x14\x14\x00" % (second + late)
        for note in raw.annotations:
            if second <= note["onset"] < second + 1:
                text = note["description"].encode()
                timing = (note["onset"] + late, note["duration"])
                notes += b"+%g\x15%g\x14%s\x14\x00" % (*timing, text)
        end = start + (second + 1) * size
        content[end - own : end] = notes.ljust(own, b"\0")
    assert len(content) == start + count * size
    path.write_bytes(content)
    return path
