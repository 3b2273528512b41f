import codecs
import unicodedata

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mpls._files.finding import find_files, name_files
from mne_mpls._study.plan import plan_entries
from mne_mpls._utils.warnings import collect_warnings

pytestmark = pytest.mark.floors
HEADER = ["file", "subject", "group", "condition"]
TABLE = [
    ["José_1.edf", "José", "contrôle", "eyes open"],
    ["José_2.edf", "José", "contrôle", "task"],
    ["b_1.edf", "02", "patient", "eyes open"],
    ["b_2.edf", "02", "patient", "task"],
]


def plan(folder, content, names=None, takes_events=False):
    design = folder / "design.csv"
    if content is not None:
        design.write_bytes(content.encode() if isinstance(content, str) else content)
    files = [folder / name for name in names or [row[0] for row in TABLE]]
    with collect_warnings() as warnings:
        entries = plan_entries(files, design, takes_events)
    return [[e.name, e.subject, e.group, *e.conditions] for e in entries], warnings


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
    ),
    separator=st.sampled_from([",", ";", "\t", "|", ", "]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    above=st.sampled_from([[], ["Subjects"], ["Subject list, 2024", ""], ["sep=;"]]),
    order=st.permutations(range(4)),
    quote=st.sampled_from(["", '"']),
    spare=st.integers(0, 2),
)
def test_any_way_of_saving_gives_the_same_design(
    tmp_path_factory, encoding, separator, ending, case, above, order, quote, spare
):
    table = [list(map(case, HEADER)), *([case(r[0]), *r[1:]] for r in TABLE)]
    lines = [
        separator.join([quote + row[i] + quote for i in order] + [""] * spare)
        for row in table
    ]
    lines.insert(3, separator * 3 * spare)
    content = ending.join([*above, *lines, ""]).encode(encoding)
    assert plan(tmp_path_factory.getbasetemp(), content)[0] == TABLE


def test_a_workbook_with_merged_cells_and_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [["Study"], HEADER, *TABLE]:
        sheet.append(row)
    sheet.merge_cells("B3:B4")
    book.save(tmp_path / "design.csv")
    assert plan(tmp_path, None)[0] == TABLE


def test_spellings_of_one_name_are_one_name(tmp_path):
    decomposed = unicodedata.normalize("NFD", "José_1")
    content = (
        "File name,Participant ID,Group,Condition\n"
        f"C:\\data\\{decomposed},José,contrôle,eyes open\n"
        "./José_2.EDF,JOSÉ ,,task\n"
        "b_1.edf,02,patient,Eyes\u00a0Open\n"
        "b_2.edf,2,Patient,TASK\n"
    )
    assert plan(tmp_path, content) == (TABLE, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no column named file or subject"),
        ("b_1.edf,02,control\n", "no column named file or subject"),
        (codecs.BOM_UTF8 + b"file,group\n", "no rows"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save it as CSV"),
        ("file,subject,ID\nb_1.edf,a,b", "'subject' and 'ID' could each be"),
        ("file,subject\nb_1.edf,a\nb_2.edf,", "line 3 has no subject"),
        ("file,group\nb_1.edf,a\n\nb_2.edf,", "line 4 has no group"),
        ("file,condition\nb_1.edf,a\nb_2.edf,", "line 3 has no condition"),
        ("file,group\nb_1.edf,mild, treated", "line 2 has more cells"),
        ("file,subject,group\nb_1,a,x\nb_2,a,y", "'x' on line 2, and in 'y' on line 3"),
        ("file,subject\nb_1.edf,a\nb_1.edf,b", "lines 2 and 3"),
        ("file,subject\nother.edf,a", "No row of"),
        ("subject,condition\nb,rest\nb,task", "which condition b_1.edf is"),
    ],
)
def test_a_faulty_design_names_the_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        plan(tmp_path, content)


def test_subjects_find_their_files_by_the_start_of_the_name(tmp_path):
    names = ["S1_1.edf", "S1_2.edf", "S10_1.edf", "S2/x_1.edf", "S11_1.edf"]
    entries, warnings = plan(tmp_path, "Subject,Skill\nS10,a\nS1,b\nS2,a\nS3,b", names)
    assert entries == [
        ["S10_1.edf", "S10", "a", "1"],
        ["S1_1.edf", "S1", "b", "1"],
        ["S1_2.edf", "S1", "b", "2"],
        ["x_1.edf", "S2", "a", "x_1"],
        ["S11_1.edf", "", ""],
    ]
    for text, name in zip(warnings, ("'Skill'", "S3", "S11_1.edf"), strict=True):
        assert name in text


def test_namesakes_in_other_folders_are_told_apart(tmp_path):
    names = ["a/rest.edf", "b/rest.edf"]
    entries, _ = plan(tmp_path, "file,subject\nb\\rest,B\na/rest.edf,A", names)
    assert entries == [["b/rest.edf", "B", ""], ["a/rest.edf", "A", ""]]
    with pytest.raises(ValueError, match="could be"):
        plan(tmp_path, "file,subject\nrest.edf,A", names)
    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "rest.edf").touch()
    with pytest.raises(ValueError, match="No row of"):
        plan(tmp_path, "file,subject\nb/rest.edf,B", names[:1])


def test_a_folder_gives_each_recording_once(tmp_path):
    wanted = ["a.vhdr", "b.set", "c_raw.fif", "d/e.EDF", "f.eeg", "g.mff"]
    others = "a.eeg a.vmrk b.fdt c_raw-1.fif c-ave.fif c-cov.fif .h.edf notes.txt"
    old = ["old/maps/x/result.json", "old/maps/x/y.fif", "g.mff/signal1.bin"]
    for name in [*old, *others.split(), *wanted]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    given = [tmp_path, tmp_path / "a.vmrk", tmp_path / "d" / ".." / "b.set"]
    found = find_files(given, True, None)
    assert found == [tmp_path / name for name in wanted]
    assert name_files(found)[found[3]] == "e.EDF"
