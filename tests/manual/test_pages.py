import re
import runpy
from pathlib import Path

import pytest
from write_manual import methods_page, options_page

ROOT = Path(__file__).parents[2]


def test_the_pages_read_without_sphinx():
    pages = list((ROOT / "docs").glob("*.md"))
    marked = re.compile(r"\{[\w:-]+\}`|```\{")
    assert pages and not [p.name for p in pages if marked.search(p.read_text("utf-8"))]


def anchors(page):
    """Return the names that GitHub and MyST give to a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings}


def test_every_link_and_picture_has_its_target():
    broken, used = [], set()
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            used.add(target := (page.parent / name).resolve() if name else page)
            if not target.is_file() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken
    assert set((ROOT / "docs/results").resolve().iterdir()) <= used


def test_the_flags_that_the_text_names_exist():
    flag = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
    known = set(flag.findall(options_page()))
    for script in (*ROOT.glob("benchmarks/*/*.py"), *ROOT.glob("examples/*.py")):
        known |= set(flag.findall(script.read_text("utf-8")))
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        assert set(flag.findall(page.read_text("utf-8"))) <= known, page.name


@pytest.fixture
def write_table(tmp_path):
    function = runpy.run_path(ROOT / "benchmarks/common/timing.py")["write_table"]
    function.__globals__["DOCS"] = tmp_path
    return function


@pytest.mark.parametrize("old", ["", "\n| Old |\n|---|\n| 1 |\n| 2 |\n"])
def test_a_benchmark_rewrites_its_own_table(old, write_table, tmp_path):
    page, other = tmp_path / "page.md", "\nText.\n\n<!-- table: ab -->\n\n| Other |\n"
    page.write_text(f"<!-- table: a -->\n{old}{other}", "utf-8")
    write_table("a", ["Case", "mm"], [("x|y → \\1", 1.2345)])
    table = "| Case | mm |\n|---|---|\n| x\\|y → \\1 | 1.23 |\n"
    assert page.read_text("utf-8") == f"<!-- table: a -->\n\n{table}{other}"


def test_a_table_with_no_place_fails_before_the_work(write_table):
    rows = iter([(1,)])
    with pytest.raises(LookupError, match="table: a"):
        write_table("a", ["Case"], rows)
    assert list(rows)


def test_the_generated_pages_are_current(demo):
    """If not, run scripts/write_manual.py."""
    assert (ROOT / "docs/options.md").read_text("utf-8") == options_page()
    assert (ROOT / "docs/methods.md").read_text("utf-8") == methods_page(demo[0])
