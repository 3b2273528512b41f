"""Write the pages of the manual that come from the code.

Usage: python scripts/write_manual.py
"""

import tempfile
from pathlib import Path

import click

import mne_mpls
from mne_mpls._cli.commands import commands

DOCS = Path(__file__).resolve().parents[1] / "docs"
STUDIES = ("erp", "rest", "induced")
_OPTIONS = """# Options

`mne-mpls erp --help` and its like print these too. `check` takes the options of all
three studies, and `python -m mne_mpls` is the same command. In Python, an option that
can be repeated is a list, or a dict where each has a name, as in
`bands={"theta": (4, 8)}`.
"""
_METHODS = """# A methods text

A run writes such a text about itself into `methods.md`. This one is the demo's, and so
describes the default call on an evoked response.
"""


def options_page() -> str:
    """Return the tables of all flags and their keywords."""
    rows = {name: _rows(command) for name, command in commands.commands.items()}
    shared = [row for row in rows["erp"] if all(row in rows[one] for one in STUDIES)]
    known = {row.split(" | ")[1] for one in STUDIES for row in rows[one]}
    tables = {"All studies": shared}
    tables |= {f"`{one}`": [r for r in rows[one] if r not in shared] for one in STUDIES}
    tables["`check`"] = [r for r in rows["check"] if r.split(" | ")[1] not in known]
    tables["`figures`"] = rows["figures"]
    header = "| Flag | Keyword | Meaning |\n|---|---|---|\n"
    return _OPTIONS + "".join(
        f"\n## {title}\n\n{header}{''.join(own)}" for title, own in tables.items()
    )


def methods_page(results: Path) -> str:
    """Return the demo's methods, less the versions, which differ between machines."""
    paragraphs = (results / "methods.md").read_text("utf-8").split("\n\n")[1:]
    kept = [text for text in paragraphs if not text.startswith("**Software")]
    return _METHODS + "\n" + "\n\n".join(kept)


def _rows(command: click.Command) -> list[str]:
    rows = []
    for one in command.params:
        if isinstance(one, click.Option) and not one.hidden:
            flags = ", ".join([*one.opts, *one.secondary_opts])
            takes = "|".join(getattr(one.type, "choices", ())) or one.metavar or ""
            usage = f"{flags} {takes}".strip().replace("|", r"\|")
            default = f" The default is `{one.default}`." * bool(one.show_default)
            rows.append(f"| `{usage}` | `{one.name}` | {one.help}{default} |\n")
    return rows


if __name__ == "__main__":
    (DOCS / "options.md").write_text(options_page(), "utf-8", newline="\n")
    with tempfile.TemporaryDirectory() as folder:
        page = methods_page(mne_mpls.run_demo_study(folder, verbose=False).path)
    (DOCS / "methods.md").write_text(page, "utf-8", newline="\n")
