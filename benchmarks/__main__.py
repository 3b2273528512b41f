"""Run all benchmarks, or those of some subjects, and rewrite their tables.

Usage: python -m benchmarks [accuracy] [groups] [manual] [paper] [rhythms] [speed]
"""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def modules(subject: str) -> list[str]:
    """Return a subject's scripts. The others are their parts."""
    paths = sorted(HERE.glob(f"{subject}/*.py"))
    texts = {f"benchmarks.{subject}.{p.stem}": p.read_text("utf-8") for p in paths}
    return [name for name, text in texts.items() if f"python -m {name}" in text]


if __name__ == "__main__":
    subjects = [path.name for path in sorted(HERE.iterdir()) if modules(path.name)]
    if unknown := set(sys.argv[1:]) - set(subjects):
        sys.exit(f"There is no subject {unknown.pop()!r}, only {', '.join(subjects)}.")
    failed = [
        name
        for subject in sys.argv[1:] or subjects
        for name in modules(subject)
        if subprocess.run([sys.executable, "-m", name], cwd=HERE.parent).returncode
    ]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
