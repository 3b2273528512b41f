"""Whole studies: their time beside the earlier release, and how they grow.

Usage: python -m benchmarks.speed.studies [speed] [growth] [jobs]

It needs Linux, git with the project's history, and the extra bench.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import mne
import numpy as np

from benchmarks.common.heads import DATA, template
from benchmarks.common.timing import DOCS, write_table
from mne_mpls.simulation import simulate_evoked, simulate_patches

COMMAND = (sys.executable, "-m", "mne_mpls")
OPTIONS = dict(rest="--band theta 4 8", erp="--tmin 0.08 --tmax 0.12")
# The command, the number of files, and the seconds in each.
STUDIES = [
    ("rest", 10, 60),
    ("rest", 100, 60),
    ("rest", 10, 3600),
    ("erp", 10, 0.6),
    ("erp", 100, 0.6),
    ("erp", 1000, 0.6),
]
ROOT, RELEASE = DOCS.parent, "42f7891"
REAL = {
    "16 resting recordings, two bands": "rest data/rest-eegmat --band theta 4 8 "
    "--band alpha 8 13 --design data/rest-eegmat/groups.csv",
    "16 auditory averages, two groups": "erp data/auditory/adults-ave.fif "
    "--tmin 0.086 --tmax 0.106 --design adults.csv",
}


def write_study(folder: Path, command: str, count: int, seconds: float) -> None:
    """Write one file for each subject, and the design table."""
    fwd, rng = template(19, "surface"), np.random.default_rng(0)
    times, lines = np.arange(round(250 * seconds)) / 250 - 0.2, ["subject,group"]
    for i in range(count):
        center = rng.normal((45, -60, 10), 5)
        field = simulate_evoked(fwd, simulate_patches(fwd, center), 100, rng=rng)[0]
        if command == "rest":
            wave = np.sin(2 * np.pi * 6 * times)
        else:
            wave = np.exp(-(((times - 0.1) / 0.02) ** 2))
        data = field.data * wave + rng.normal(0, field.data.std() / 4, (19, len(times)))
        if command == "rest":
            mne.io.RawArray(data, field.info).save(folder / f"s{i}_raw.fif")
        else:
            mne.EvokedArray(data, field.info, -0.2, "a").save(folder / f"s{i}-ave.fif")
        lines.append(f"s{i},{'ab'[i % 2]}")
    (folder / "design.csv").write_text("\n".join(lines))


@dataclass(frozen=True)
class Cost:
    """What a command took."""

    processor: float  # s
    clock: float
    memory: float  # MB, of its largest process


def run(words: str, folder: Path, package: Path = ROOT) -> Cost:
    """Run a command in a process of its own, from a checkout of the package."""
    # A child's own peak would start from this process's size, so a small one waits.
    measure = (
        "import resource, subprocess, sys; subprocess.check_call(sys.argv[1:]);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)"
    )
    call = [sys.executable, "-c", measure, *COMMAND, *words.split(), "--out", "results"]
    cache = folder / f"cache-{package.name}"
    env = os.environ | dict(PYTHONPATH=str(package), MNE_MPLS_CACHE_DIR=str(cache))
    shutil.rmtree(folder / "results", ignore_errors=True)
    start = time.perf_counter()
    done = subprocess.run(call, cwd=folder, env=env, capture_output=True, check=True)
    processor, memory = map(float, done.stdout.split()[-2:])
    return Cost(processor, time.perf_counter() - start, memory)


def speed(scratch: Path) -> Iterator[tuple]:
    """Run two real studies with this code and with the earlier release."""
    earlier = scratch / RELEASE
    earlier.mkdir()
    subprocess.run(
        f"git archive {RELEASE} mne_mpls | tar -x -C {earlier}",
        shell=True,
        cwd=ROOT,
        check=True,
    )
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", earlier, ROOT / "mne_mpls"]
    )
    (scratch / "data").symlink_to(DATA.resolve())
    lines = [f"subject {i},{'ab'[i % 2]}" for i in range(1, 17)]
    (scratch / "adults.csv").write_text("\n".join(["subject,group", *lines]))
    for name, words in REAL.items():
        # In turns, and the better of two, as the first run also fills the caches.
        times = [run(words, scratch, one).processor for one in (earlier, ROOT) * 2]
        before, now = min(times[::2]), min(times[1::2])
        yield name, now, before, before / now


def simulated(scratch: Path, command: str, count: int, seconds: float) -> tuple:
    """Return a simulated study's command and folder."""
    folder = scratch / f"{command}-{count}-{seconds}"
    if not folder.exists():
        folder.mkdir()
        write_study(folder, command, count, seconds)
    return f"{command} . {OPTIONS[command]} --design design.csv", folder


def repeated(scratch: Path, times: int) -> tuple:
    """Return the same for copies of the real resting recordings, in five bands."""
    folder, lines = scratch / f"repeated-{times}", ["file,subject,condition"]
    folder.mkdir()
    for copy, path in product(range(times), DATA.glob("rest-eegmat/*.edf")):
        shutil.copy(path, folder / f"{copy}{path.name}")
        lines.append(f"{copy}{path.name},{copy}{path.stem.replace('_', ',')}")
    (folder / "design.csv").write_text("\n".join(lines))
    return "rest . --design design.csv", folder


def growth(scratch: Path) -> Iterator[tuple]:
    """Run simulated studies of few and many files."""
    for command, count, seconds in STUDIES:
        words, folder = simulated(scratch, command, count, seconds)
        cost = run(words, folder)
        size = (folder / "results" / "report.html").stat().st_size / 1e6
        yield f"`{command}`", count, f"{seconds:g}", cost.clock, cost.memory, size


def jobs(scratch: Path) -> Iterator[tuple]:
    """Run studies with one job and with two, in turns."""
    studies = {
        "96 real resting recordings, five bands": repeated(scratch, 6),
        "16 real resting recordings, five bands": repeated(scratch, 1),
        "100 simulated resting recordings, one band": simulated(scratch, *STUDIES[1]),
        "100 simulated averages, one condition": simulated(scratch, *STUDIES[4]),
    }
    for name, (words, folder) in studies.items():
        times = [run(f"{words} --jobs {n}", folder).clock for n in (1, 2, 1, 2)]
        one, two = min(times[::2]), min(times[1::2])
        yield name, one, two, one / two


_COSTS = ("Time (s)", "Peak memory (MB)", "Report (MB)")
TABLES = dict(
    speed=(("Study", "Now (s)", "Version 0.2 (s)", "Times faster"), speed),
    growth=(("Command", "Files", "Length (s)", *_COSTS), growth),
    jobs=(("Study", "One job (s)", "Two jobs (s)", "Times faster"), jobs),
)

if __name__ == "__main__":
    mne.set_log_level("error")
    os.environ |= dict(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or TABLES:
            header, rows = TABLES[name]
            write_table(f"study_{name}", header, rows(Path(scratch)))
