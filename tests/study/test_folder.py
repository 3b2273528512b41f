"""No run deletes or replaces a file that the product did not write."""

import hashlib
import os
import random

import pytest
from command_line import WINDOW, run, state, succeed

from mne_mpls._results.ledger import LEDGER, Ledger


@pytest.fixture
def call(averages, own, tmp_path):
    return (
        "erp",
        averages,
        *WINDOW,
        *own,
        "--condition",
        "left",
        "--out",
        tmp_path / "o",
    )


@pytest.mark.parametrize(
    "name",
    [
        *("report.html", "settings.json", "peaks.tsv", "methods.md", LEDGER),
        *("maps", "maps/two-ave/left.nii.gz", "group/result.json"),
    ],
)
@pytest.mark.parametrize("flags", [(), ("--overwrite",)])
def test_a_file_in_the_way_is_named(call, name, flags):
    (call[-1] / name).parent.mkdir(parents=True)
    (call[-1] / name).write_text("{}")
    before = state(call[-1])
    (error,) = run(*call, *flags).errors
    assert "is in the way" in error and "--overwrite" not in error
    assert os.path.normpath(os.path.dirname(name) or name) in error
    assert state(call[-1]) == before


def test_the_users_files_outlast_every_run(call):
    out = call[-1]
    succeed(*call)
    for line in (out / LEDGER).read_text("utf-8").splitlines()[1:]:
        digest, name = line.split("  ")
        assert hashlib.sha256((out / name).read_bytes()).hexdigest() == digest
    mine = [out / "notes.txt", out / "maps/two-ave/left.png"]
    for path in mine:
        path.write_text("mine")
    succeed(*call, "--overwrite")
    assert [path.read_text() for path in mine] == ["mine"] * 2

    # A table that the user has annotated is theirs.
    with (out / "peaks.tsv").open("a") as file:
        file.write("my remark")
    before = state(out)
    error = run(*call, "--overwrite").errors[0]
    assert "peaks.tsv is in the way, and was changed" in error
    assert state(out) == before


@pytest.mark.parametrize("seed", range(10))
def test_no_order_of_writing_and_removing_harms_them(tmp_path, seed):
    rng, mine = random.Random(seed), {}
    names = ["a", "b", *(f"{f}/{n}" for f in "xy" for n in ("a", "b", "result.json"))]
    for step in range(60):
        name, content = rng.choice(names), str(step).encode()
        action = rng.choice(["user", "move", "write", "folder", "remove", "tidy"])
        try:
            if action == "user":
                (tmp_path / name).parent.mkdir(exist_ok=True)
                (tmp_path / name).write_bytes(content)
                mine[name] = content
            elif action == "move":
                (tmp_path / name).unlink(missing_ok=True)
                mine.pop(name, None)
            elif action == "write":
                Ledger(tmp_path).write(name, [content])
                assert (tmp_path / name).read_bytes() == content
            elif action == "folder":
                files = dict.fromkeys([rng.choice("ab"), "result.json"], content)
                Ledger(tmp_path).write_folder(rng.choice("xy"), files)
            elif action == "remove":
                Ledger(tmp_path).remove(names)
                assert {n for n in names if (tmp_path / n).exists()} == set(mine)
            else:
                Ledger(tmp_path).tidy()
        except FileExistsError as error:
            assert any(str(tmp_path / one) in str(error) for one in mine)
        assert {name: (tmp_path / name).read_bytes() for name in mine} == mine


def test_a_ledger_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "o").mkdir()
    Ledger(tmp_path / "o").write("a", [b"same"])
    (tmp_path / "a").write_bytes(b"same")
    path = tmp_path / "o" / LEDGER
    path.write_text(path.read_text("utf-8").replace("  a", "  ../a"), "utf-8")
    ledger = Ledger(tmp_path / "o")
    ledger.remove(ledger.names())
    assert (tmp_path / "a").exists()
