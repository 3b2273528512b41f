"""The formats, by the endings of their files. A new one needs a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..options import ReadingOptions
from ..record import (
    AVERAGES,
    CONTINUOUS,
    EPOCHS,
    FileError,
    RecordingFile,
    find_companion,
)
from .besa import read_besa
from .brainvision import brainvision_parts, peek_brainvision, read_brainvision
from .cnt import read_cnt
from .edf import read_edf
from .eeglab import eeglab_parts, peek_eeglab, read_eeglab, read_erplab
from .egi import read_egi
from .fieldtrip import read_matlab
from .fif import continuous_parts, fif_parts, peek_fif, read_continuous, read_fif
from .table import read_table

_ANY = (CONTINUOUS, EPOCHS, AVERAGES)


@dataclass(frozen=True)
class Format:
    """A kind of file, and how it is read."""

    name: str
    endings: tuple[str, ...]
    read: Callable[[Path, ReadingOptions], RecordingFile]
    holds: tuple[str, ...] = (CONTINUOUS,)
    companions: tuple[str, ...] = ()  # the endings of the files that go with it
    is_generic: bool = False  # files with these endings are mostly something else
    peek: Callable[[Path], str | None] | None = None  # what it holds, if told quickly
    parts: Callable[[Path], list[Path]] | None = None  # the files that it points to
    takes_unit: bool = False  # whether its unit may be missing or wrong


FORMATS = (
    Format(
        "MNE's FIF", (".fif", ".fif.gz"), read_fif, _ANY, peek=peek_fif, parts=fif_parts
    ),
    Format(
        "an EEGLAB data set",
        (".set",),
        read_eeglab,
        _ANY,
        (".fdt",),
        peek=peek_eeglab,
        parts=eeglab_parts,
    ),
    Format("an ERPset of ERPLAB", (".erp",), read_erplab, (AVERAGES,)),
    Format(
        "BrainVision",
        (".vhdr",),
        read_brainvision,
        _ANY,
        (".eeg", ".vmrk", ".dat", ".seg", ".avg"),
        peek=peek_brainvision,
        parts=brainvision_parts,
    ),
    Format("BESA", (".avr", ".mul"), read_besa, (AVERAGES,), (".elp",)),
    Format("EGI's MFF", (".mff",), read_egi, _ANY),
    Format("EDF", (".edf", ".bdf"), read_edf, takes_unit=True),
    Format(
        "BrainVision",
        (".ahdr",),
        read_continuous,
        companions=(".eeg", ".amrk"),
        parts=brainvision_parts,
    ),
    Format(
        "Nihon Kohden", (".eeg",), read_continuous, companions=(".21e", ".pnt", ".log")
    ),
    Format(
        "Persyst",
        (".lay",),
        read_continuous,
        companions=(".dat",),
        parts=continuous_parts,
    ),
    Format(
        "Curry", (".dap", ".cdt"), read_continuous, companions=(".dat", ".rs3", ".cef")
    ),
    Format("Neuroscan or ANT", (".cnt",), read_cnt),
    Format("GDF", (".gdf",), read_continuous),
    Format(
        "a continuous recording",
        (".nxe", ".nedf", ".data", ".ns3", ".sqd", ".con", ".mefd", ".ds"),
        read_continuous,
    ),
    Format(
        "a MATLAB file", (".mat",), read_matlab, _ANY, is_generic=True, takes_unit=True
    ),
    Format(
        "a table of channels by time",
        (".csv", ".tsv", ".txt", ".asc", ".xlsx"),
        read_table,
        _ANY,
        is_generic=True,
        takes_unit=True,
    ),
    Format(
        "a continuous recording",
        (".raw", ".egi", ".dat", ".bin", ".rs3", ".cef", ".dpa"),
        read_continuous,
        is_generic=True,
    ),
)
FOLDERS = (".mff", ".mefd", ".ds")  # that are one recording each

# Known kinds that are not read, and the way out.
_UNSUPPORTED = {
    ".avg": "an average of Neuroscan. Import it into EEGLAB, or export it as text",
    ".study": "a study of EEGLAB. Give the folder with its .set files",
    ".best": "a BESTset of ERPLAB. Give the epoched .set file that it was made from",
    ".xdf": "a recording of Lab Streaming Layer. Convert it with EEGLAB or MNELAB",
    ".fsg": "BESA's binary file of segments. Export them as .avr or .mul",
    ".foc": "BESA's binary format. Export it as EDF, .avr or .mul",
    ".ehst2": "a history of BrainVision Analyzer. Use its Generic Data Export",
    ".trc": "a recording of Micromed. Export it as EDF",
    ".e": "a recording of Nicolet. Export it as EDF",
    ".slor": "a source image of LORETA-KEY. Give the text file of the EEG",
    ".crss": "cross-spectra of LORETA-KEY. Give the text files of the EEG",
    ".xls": "Excel's old format. Save it as XLSX or CSV",
    ".ods": "an OpenDocument spreadsheet. Save it as XLSX or CSV",
    ".zip": "an archive. Unpack it, and give its folder",
} | dict.fromkeys(
    (".ced", ".elp", ".elc", ".xyz", ".sxyz", ".sfp", ".loc", ".locs", ".bvef"),
    "a file of electrode positions. Give it as `montage`",
)


def match_format(path: Path) -> Format | None:
    """Return the format that a file's ending stands for."""
    return next((f for f in FORMATS if path.name.lower().endswith(f.endings)), None)


def find_format(path: Path) -> Format:
    """Return a file's format, or say what it is and what to do."""
    ending = path.suffix.lower()
    for one in FORMATS[:4]:
        if ending in one.companions and (own := find_companion(path, "", *one.endings)):
            raise FileError(f"This file is a part of {own.name}. Give that one.")
    if ending in (".fdt", ".vmrk"):
        raise FileError("This is a part of a recording. Give its .set or .vhdr file.")
    if ending in (".eeg", ".dat") and path.is_file():
        with path.open("rb") as file:
            start = file.read(256)
        if start.startswith(b"Version 3.0"):
            raise FileError("These are epochs of Neuroscan. Import them into EEGLAB.")
        if ending == ".eeg" and not start.startswith((b"EEG-", b"QI-", b"DAE-")):
            raise FileError("If this is BrainVision's data file, its .vhdr is missing.")
    if (found := match_format(path)) is not None:
        return found
    if ending in _UNSUPPORTED:
        raise FileError(f"This is {_UNSUPPORTED[ending]}.")
    usual = ", ".join(one for f in FORMATS[:7] for one in f.endings)
    raise FileError(
        f"Files that end in {ending or 'nothing'} are not known. The usual formats "
        f"are {usual}, FieldTrip's .mat, and tables in .csv, .txt or .xlsx."
    )
