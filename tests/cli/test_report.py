import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import mne
import pytest
from command_line import (
    LEFT,
    WINDOW,
    page_text,
    place,
    read_json,
    response,
    rows,
    succeed,
)

README = Path(__file__).parents[2] / "README.md"
MARKUP = '=1+1</script><img src=x onerror="window.hit=1">\'$\\x$\t../../é'


@contextmanager
def browse(folder, *flags):
    """Open the report, and afterwards check that it was silent and stayed offline."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH.")
    quiet = ["--disable-background-networking", "--disable-component-update"]
    faults, address = [], (folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=[*quiet, *flags]
        )
        page = browser.new_context(offline=True).new_page()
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
        yield page
        browser.close()
    assert not faults


def cross(page):
    return [int(page.input_value(f"#{axis}")) for axis in "xyz"]


def test_the_brain_turns_and_slices(demo):
    peaks = rows(demo[0] / "peaks.tsv", rank="1")
    with browse(demo[0]) as page:
        assert abs(cross(page) - place(peaks[0])).max() <= 1
        assert peaks[0]["region"] in page.inner_text("#readout")
        page.locator("button.view").nth(1).click()
        page.wait_for_selector(f"#readout:has-text('{peaks[1]['region']}')")
        assert abs(cross(page) - place(peaks[1])).max() <= 1

        # The left of the axial slice is the brain's left.
        box = page.locator("#slice-z").bounding_box()
        for shift, side in ((50, "-rh"), (-50, "-lh")):
            x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            page.mouse.click(x + shift, y + 45, delay=100)
            page.wait_for_selector(f"#readout:has-text('{side}')")
            assert cross(page)[0] * shift > 0

        eye = "document.getElementById('cortex').layout.scene.camera.eye"
        before, box = page.evaluate(eye), page.locator("#cortex").bounding_box()
        for _ in range(5):  # the camera follows a drag over the next frames
            page.mouse.move(box["x"] + 400, box["y"] + 180)
            page.mouse.down()
            page.mouse.move(box["x"] + 500, box["y"] + 180, steps=4)
            page.wait_for_timeout(300)
            page.mouse.up()
            page.dispatch_event("#side", "change")  # the view outlasts a redraw
            if is_turned := abs(page.evaluate(eye)["x"] - before["x"]) > 0.1:
                break
        assert is_turned


def test_names_stay_text_and_warnings_are_shown(surface, own, tmp_path):
    out = tmp_path / "deep" / "out"
    names = ["@a&b-ave.fif", "<u>-ave.fif" if os.name == "posix" else "u-ave.fif"]
    for name in names:
        evoked = response(surface, MARKUP, LEFT)
        evoked.data[3] = 0
        evoked.del_proj().save(tmp_path / name)
    lines = [f"{name},../<i>{i},+<u>g" for i, name in enumerate(names)]
    (design := tmp_path / "d.csv").write_text("\n".join(["file,subject,group", *lines]))
    succeed("erp", tmp_path, *WINDOW, *own, "--design", design, "--out", out)

    assert {path.name for path in tmp_path.iterdir()} == {*names, "d.csv", "deep"}
    assert list(out.parent.iterdir()) == [out]
    for table in ("peaks.tsv", "regions.tsv"):
        first = rows(out / table)[0]
        assert first["condition"] == "'" + MARKUP.replace("\t", " ")
        assert (first["recording"], first["group"]) == ("'@a&b-ave.fif", "'+<u>g")
    with browse(out, "--disable-3d-apis") as page:
        page.evaluate("for (d of document.querySelectorAll('details')) d.open = true")
        page.select_option("#map", index=1)
        text = page.inner_text("main")
        for said in (*MARKUP.split("\t"), *names, "../<i>0", "as flat: F3", "no WebGL"):
            assert said in text
        assert page.evaluate("window.hit") is None
        assert not page.locator("i, u, img[src=x]").count()


def test_the_readmes_snippet_runs_after_the_demo(demo):
    assert re.search(r"faces: fusiform-rh at MNI .*, within \d+ mm", demo[1].out)
    assert "The data are simulated" in page_text(demo[0])
    snippet = re.search(r"```python\n(.*?)```", README.read_text("utf-8"), re.S)[1]
    done = subprocess.run(
        [sys.executable, "-c", snippet],
        cwd=demo[0].parent,
        capture_output=True,
        text=True,
    )
    assert "fusiform-rh" in done.stdout, done.stderr


def test_the_folder_has_format_version_2(demo):
    """Users' folders have these names. A change needs a version, and a migration."""
    out = demo[0]
    settings = read_json(out / "settings.json")
    assert (settings["format_version"], settings["status"]) == (2, "complete")
    assert settings["versions"]["mne"] == mne.__version__
    assert " ".join(sorted(settings)) == (
        "design failures format format_version inputs options recordings status task "
        "versions warnings"
    )
    released = (
        "command method montage volume forward noise_cov subjects_dir tmin tmax "
        "baseline conditions differences"
    )
    assert set(released.split()) <= set(settings["options"])
    assert " ".join(rows(out / "peaks.tsv")[0]) == (
        "recording condition region x y z value unit rank radius probability time "
        "subject group method"
    )
    assert " ".join(rows(out / "regions.tsv")[0]) == (
        "recording condition region value unit maximum sources subject group method"
    )
    folder = out / settings["recordings"][0]["folder"]
    record = read_json(folder / "result.json")
    assert {path.name for path in folder.iterdir()} == {*record["files"], "result.json"}
    assert [record["maps"][2][name] for name in ("condition", "estimate", "image")] == [
        "faces - objects",
        "faces_minus_objects-lh.stc",
        "faces_minus_objects.nii.gz",
    ]
