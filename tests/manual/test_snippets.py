"""Run every snippet and command of the manual, page by page."""

import glob
import re
import shlex
import shutil
import tomllib
from functools import partial
from pathlib import Path

import pytest
from command_line import succeed
from example_files import write_examples

import mne_mpls
from mne_mpls._template import forward

ROOT = Path(__file__).parents[2]
PAGES = {
    page: blocks
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if (
        blocks := re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.S)
    )
}


@pytest.fixture(scope="session")
def examples(surface, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    write_examples(folder, surface)
    return folder


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_runs(page, examples, request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "work"))
    text = "".join(code for _, code in PAGES[page])
    if re.search(r'"results["/]|figures results', text):
        shutil.copytree(request.getfixturevalue("demo")[0], "results")
    # Fewer sources and resamples keep this quick.
    spacing = forward._check_spacing
    coarse = dict(surface="ico3", volume=14)
    monkeypatch.setattr(
        forward, "_check_spacing", lambda k, s: spacing(k, s or coarse[k])
    )
    few = partial(mne_mpls.compute_stability_mpls, n_resamples=10)
    monkeypatch.setattr(mne_mpls, "compute_stability_mpls", few)
    names = {}
    for language, code in PAGES[page]:
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in code.splitlines():
                run_line(shlex.split(line, comments=True))


def run_line(words):
    """Run our command. Of those that install, test or measure, check what they name."""
    match words:
        case ["mne-mpls", "demo", "--out", "results"]:  # which the fixture has run
            assert Path("results/report.html").is_file()
        case ["mne-mpls", *arguments]:
            found = [sorted(glob.glob(a)) if "*" in a else [a] for a in arguments]
            succeed(*(word for some in found for word in some))
        case ["make", target, *_]:
            assert f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8")
        case ["python", "-m", "pip", "install", *_, what]:
            project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
            extras = set(re.findall(r"\w+", what))
            assert extras <= set(project["project"]["optional-dependencies"])
        case ["python", "-m", module, *_] if module.startswith("benchmarks"):
            path = ROOT / module.replace(".", "/")
            assert path.is_dir() or path.with_suffix(".py").is_file()
        case ["python", "-m", "pytest", *_] | ["export", _]:
            pass
        case ["python", script, *_]:
            assert (ROOT / script).is_file()
        case _:
            pytest.fail(f"Nothing checks {words}.")
