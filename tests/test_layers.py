"""What import-linter cannot see: names within modules, and code beside the package."""

import ast
import re
from collections import defaultdict
from pathlib import Path

from mne_mpls import core

ROOT = Path(__file__).parents[1]
BESIDE = ("benchmarks", "examples", "scripts")


def nodes(*folders):
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def test_no_private_name_is_imported_from_another_module():
    private = [
        f"{path.name}: {alias.name}"
        for path, node in nodes("mne_mpls", *BESIDE)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if re.match("_[^_]", alias.name) and not is_module(path, node, alias.name)
    ]
    assert not private


def is_module(path, node, name):
    parent = path.parents[node.level - 1] if node.level else ROOT
    found = parent.joinpath(*(node.module or "").split("."), name)
    return found.is_dir() or found.with_suffix(".py").is_file()


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for path, node in nodes("mne_mpls"):
        if isinstance(node, ast.ClassDef):
            homes[node.name].append(path.name)
    assert not {name: own for name, own in homes.items() if len(own) > 1}


def test_benchmarks_use_core_through_its_exports():
    used = set()
    for _, node in nodes(*BESIDE):
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            used.add(ast.unparse(node))
    found = (re.match(r"(?:mne_mpls\.)?core\.(\w+)", name) for name in used)
    names = {match[1] for match in found if match}
    assert "solve" in names and names <= set(core.__all__)


def test_the_architecture_page_matches_the_folders():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    package = ROOT / "mne_mpls"
    for path in package.glob("*/__init__.py"):
        assert f"`{path.parent.name}/`" in page
    for name in re.findall(r"`([\w/]+(?:/|\.py))`", page):
        assert (package / name).exists(), name
