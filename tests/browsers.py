"""Open a report in a browser, and hold its numbers against the files."""

import json
import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest
from command_line import place, rows

from mne_mpls._report.scenes import list_scenes
from mne_mpls._results.results import open_stored

PROBE = Path(__file__).with_name("probe.js").read_text("utf-8")
FACTORS = {"nA·m": 1e9, "(nA·m)²": 1e18, "(nA·m)²/Hz": 1e18, "dB": 1, "t": 1}
FIREFOX = {
    "browser.dom.window.dump.enabled": True,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


@contextmanager
def browse(folder, width=1200):
    """Open the report, and afterwards check that it was silent and stayed offline."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH.")
    quiet = ["--disable-background-networking", "--disable-component-update"]
    faults, address = [], (folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        page = browser.new_context(
            offline=True, viewport=dict(width=width, height=900)
        ).new_page()
        page.set_default_timeout(120_000)
        page.on(
            "console", lambda said: said.type == "error" and faults.append(said.text)
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request",
            lambda asked: (
                asked.url.startswith(("data:", address)) or faults.append(asked.url)
            ),
        )
        page.goto(address)
        page.wait_for_selector("#viewer.ready")
        settle(page)
        yield page
        browser.close()
    assert not faults


def settle(page):
    page.wait_for_selector("#viewer[aria-busy=false]")


def in_firefox(folder, script, scratch):
    """Return a script's result in a copy of the page, on a phone's screen.

    Playwright drives only its own build of Firefox, so the page prints the result.
    """
    if (program := shutil.which("firefox-esr")) is None:
        pytest.skip("firefox-esr is not on PATH.")
    scratch.mkdir()
    lines = (f"user_pref({json.dumps([*one])[1:-1]});" for one in FIREFOX.items())
    (scratch / "user.js").write_text("\n".join(lines), "utf-8")
    added = f"""<script>
        const answer = (value) => dump(`\\nRESULT ${{JSON.stringify(value)}}\\n`);
        onerror = answer;
        ({script}).then(answer, (error) => answer(String(error)));
    </script></body>"""
    page = (folder / "report.html").read_text("utf-8").replace("</body>", added)
    (scratch / "report.html").write_text(page, "utf-8")
    frame = '<iframe src="report.html" width="375" height="700"></iframe>'
    (path := scratch / "phone.html").write_text(
        frame, "utf-8"
    )  # no window is as narrow
    with subprocess.Popen(
        [program, "--headless", "--offline", "--profile", scratch, path.as_uri()],
        env=os.environ | dict(HOME=str(scratch)),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="utf-8",
    ) as firefox:
        (watchdog := threading.Timer(180, firefox.kill)).start()  # if the page hangs
        try:
            line = next(line for line in firefox.stdout if line.startswith("RESULT"))
        finally:
            watchdog.cancel()
            firefox.kill()
    return json.loads(line.removeprefix("RESULT"))


def compare_numbers(folder, evaluate):
    """Return the counts of exact and of marked numbers in a scene of each kind.

    Any number that is not marked must be its file's, rounded to three digits.
    """
    stored = open_stored(folder)
    scenes = list_scenes(stored, list(stored.recordings()))
    kinds = {(one.kind, not one.maps[0].record): i for i, one in enumerate(scenes)}
    asked = [[i, len(scenes[i].maps)] for i in kinds.values()]
    found = evaluate(f"({PROBE})({asked})")
    assert isinstance(found, dict), found
    assert found["overflow"] <= 0
    mni, counts = np.array([*map(place, rows(folder / "sources.tsv"))]), [0, 0]
    for scene, panel, text in found["said"]:
        shown, text = scenes[scene].maps[panel], text.replace("−", "-")
        label, mark, value, unit = re.search(
            r".* · (.*): (≈ )?(\S+) (.*)", text
        ).groups()
        assert label == shown.label
        counts[bool(mark)] += 1
        stc = mne.read_source_estimate(shown.folder / shown.described.estimate)
        where = np.array(re.match(r"MNI \((.*?)\)", text)[1].split(", "), float)
        course = stc.data[np.abs(mni - where).max(axis=1).argmin()].astype(float)
        if when := re.search(r" · (\S+) (ms|Hz) · ", text):
            time = float(when[1]) / (1000 if when[2] == "ms" else 1)
            course = course[np.abs(stc.times - time) < stc.tstep / 100]
        if not mark:
            assert float(value) == float(f"{FACTORS[unit] * course.mean():.3g}"), text
    return tuple(counts)
