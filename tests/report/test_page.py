import base64
import io
import json
import os
import re
import shutil
from functools import partial
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from browsers import browse, compare_numbers, in_firefox, settle
from command_line import (
    LEFT,
    RIGHT,
    WINDOW,
    place,
    read_json,
    response,
    rhythms,
    rows,
    succeed,
)
from matplotlib.figure import Figure

import mne_mpls

MARKUP = '=1+1</script><img src=x onerror="window.hit=1">\'$\\x$\t../../é'


def cross(page):
    return [int(page.input_value(f"#{axis}")) for axis in "xyz"]


def pixels(page, selector, index=0):
    """Return a canvas as an array of RGB."""
    address = page.locator(selector).nth(index).evaluate("(c) => c.toDataURL()")
    return plt.imread(io.BytesIO(base64.b64decode(address.split(",")[1])))[..., :3]


def coloured(page, index=0, selector="#panels .glass"):
    return np.ptp(pixels(page, selector, index), axis=2) > 0.3


def shown_value(page):
    return float(page.inner_text("#readout").split(": ")[-1].split()[0])


@pytest.mark.long
def test_the_brain_shows_the_stored_maps_at_any_time_and_place(demo):
    results = mne_mpls.read_results(demo[0])
    (peak,) = rows(demo[0] / "peaks.tsv", rank="1", condition="faces - objects")
    stc = results.get_map("faces-ave", "faces - objects")
    top = 1e9 * max(stc.data.max(), results.get_map("faces-ave", "faces").data.max())
    course = 1e9 * stc.data[stc.data.max(axis=1).argmax()]
    with browse(demo[0]) as page:
        headings = page.locator("h2").all_inner_texts()
        assert [text.split()[-1] for text in headings] == [
            *("when", "found", "in", "it", "Methods")
        ]
        assert "faces - objects" in page.inner_text("h1")
        box = page.locator(".opening .cortex").bounding_box()
        assert box["y"] + box["height"] < 720
        assert "not one map minus the other" in page.inner_text("#scene-note")
        assert f"{float(peak['value']):.3g} nA·m" in page.inner_text("#trust ~ .scroll")
        assert abs(cross(page) - place(peak)).max() <= 1
        assert peak["region"] in page.inner_text("#readout")
        assert shown_value(page) == float(f"{float(peak['value']):.3g}")
        # On one scale, the weaker response to objects paints less.
        assert coloured(page, 0).sum() > 1.2 * coloured(page, 1).sum()

        scalp = pixels(page, "#scalp")
        page.press("#moment", "Home")
        settle(page)
        assert page.inner_text("#moment-value") == f"{1000 * stc.tmin:.0f} ms"
        assert shown_value(page) == float(f"{course[0]:.3g}")
        assert not np.array_equal(scalp, pixels(page, "#scalp"))
        before = coloured(page).sum()
        page.fill("#threshold", "50")
        settle(page)
        assert coloured(page).sum() < before
        said = page.inner_text("#threshold-value")
        assert float(said.split()[0]) == pytest.approx(top / 2, rel=0.06)

        # From behind, and in the axial slice, the picture's left is the brain's.
        page.click("button:text-is('Back')")
        curves = pixels(page, "#place canvas")
        for canvas in (page.locator(".cortex").first, page.locator("#slice-z")):
            box = canvas.bounding_box()
            for x, side in ((0.68, "-rh"), (0.32, "-lh")):
                canvas.click(position=dict(x=x * box["width"], y=0.58 * box["height"]))
                settle(page)
                assert cross(page)[0] * (x - 0.5) > 0
                if page.locator("#place").is_visible():
                    assert side in page.inner_text("#readout")
                    assert not np.array_equal(curves, pixels(page, "#place canvas"))

        views = []
        for key in ("ArrowLeft", "ArrowLeft", "ArrowUp", "ArrowLeft", "ArrowLeft"):
            for _ in range(3):
                page.locator(".cortex").first.press(key)
            settle(page)
            views.append(pixels(page, ".cortex"))
            assert views[-1][[0, -1]].min() == views[-1][:, [0, -1]].min() == 1  # whole
        assert len({view.tobytes() for view in views}) == 5
        page.locator(".cortex").first.drag_to(page.locator(".cortex").nth(1))
        settle(page)
        assert not np.array_equal(views[-1], pixels(page, ".cortex"))

        with page.expect_download() as download:
            page.click("#save")
        assert plt.imread(download.value.path(), format="png").std() > 0.05


def test_a_simplified_page_marks_its_numbers(demo, tmp_path, monkeypatch):
    monkeypatch.setattr("mne_mpls._report.viewer._LETTERS", 3000)
    mne_mpls.write_report(out := shutil.copytree(demo[0], tmp_path / "out"))
    with browse(out, width=375) as page:
        assert page.locator(".opening .cortex").bounding_box()["y"] < 500
        assert compare_numbers(out, page.evaluate)[1] >= 5
        assert "Simplified" in page.inner_text("#panels")
        assert "Simplified" in page.inner_text("#sensors")


def test_a_phone_keeps_flags_whole_and_side_marks_legible(demo, tmp_path):
    out = shutil.copytree(demo[0], tmp_path / "out")
    settings = read_json(out / "settings.json")
    settings["warnings"] = [f"{'i' * n} Give --file-unit uV." for n in range(0, 90, 3)]
    (out / "settings.json").write_text(json.dumps(settings), "utf-8")
    mne_mpls.write_report(out)
    with browse(out, width=375) as page:
        page.evaluate("for (d of document.querySelectorAll('details')) d.open = true")
        flags = page.get_by_text("--file-unit").all()
        heights = [flag.bounding_box()["height"] for flag in flags]
        assert len(heights) == 30 and max(heights) < 30
        sizes = page.locator("#panels canvas").evaluate_all(
            "(all) => all.map((c) => "
            "parseFloat(c.getContext('2d').font) * c.clientWidth / c.width)"
        )
        assert min(sizes) > 10.9
        assert "one person's trials" in page.inner_text("main")


def test_firefox_shows_the_same_numbers(demo, tmp_path):
    evaluate = partial(in_firefox, demo[0], scratch=tmp_path / "profile")
    exact, marked = compare_numbers(demo[0], evaluate)
    assert exact >= 6 and not marked


@pytest.mark.long
def test_findings_come_in_words_and_the_spectrum_has_a_slider(
    surface, own, tmp_path, monkeypatch
):
    lines = ["file,subject,condition"]
    for i in range(14):
        raw = rhythms(surface, 1 + i % 2, seed=i)
        raw.save(tmp_path / f"{i}_raw.fif")
        lines.append(f"{i}_raw.fif,s{i // 2},{'task' if i % 2 else 'rest'}")
    (design := tmp_path / "d.csv").write_text("\n".join(lines))
    bands = dict(theta=(4, 8), alpha=(10, 13))
    options = dict(bands=bands, forward=own[1], design=design, compare="ridge_l")
    results = mne_mpls.run_rest_study(tmp_path, tmp_path / "out", **options)
    assert list(results.tests["method"]) == ["slasso"] * 2 + ["ridge_l"] * 2
    assert list(results.tests["p_corrected"] <= 0.05) == [True, False] * 2
    own_maps = [
        results.get_map(f"s{i}", "theta", "task", method="ridge_l") for i in range(7)
    ]
    mean = results.get_map("group", "theta", "task", method="ridge_l")
    np.testing.assert_allclose(mean.data, np.mean([m.data for m in own_maps], 0), 1e-5)
    first = results.peaks.query("rank == 1 and band == 'theta'").iloc[0]
    assert 5 <= first["frequency"] <= 7 and first["rise"] > 3
    with browse(results.path) as page:
        assert page.inner_text("h1").startswith("Theta power is higher in task than")
        assert cross(page)[0] < 0 and coloured(page, 0, ".cortex").any()
        assert page.inner_text("main").count("A decibel") == 1
        assert f"{first['frequency']:.1f} Hz" in page.inner_text("#trust ~ .scroll")
        page.select_option("#scene", label="Mean: theta, all subjects")
        settle(page)
        assert "Its test is significant" in page.inner_text("#panels")
        page.locator(".values summary").first.press("Enter")
        written = rows(results.path / "group/values.tsv", cluster="1")[:14]
        assert page.locator(".values tbody").first.inner_text().split() == [
            cell
            for row in written
            for cell in (row["subject"], row["level"], f"{float(row['value']):.3g}")
        ]
        found, _ = page.locator("tr.significant").all_inner_texts()
        assert "theta" in found and "task" in found
        assert f"{results.tests['p_corrected'][0]:.3f}" in found
        assert page.locator("details.box svg").first.locator("circle").count() == 14
        tests = "details.box .glass"
        assert coloured(page, 0, tests).any() and not coloured(page, 1, tests).any()

        page.select_option("#scene", label="s0, at each frequency")
        settle(page)
        page.select_option("#scale", "own")
        page.fill("#threshold", "5")
        for frequency, site in (("6", LEFT), ("11", RIGHT)):
            page.fill("#moment", frequency)
            settle(page)
            behind = coloured(page)[:, 240:480]
            assert (np.nonzero(behind)[1].mean() - 120) * site[0] > 0
        assert page.is_visible("#sensors") and page.is_visible("#region")
        assert "does not sum to its band's map" in page.inner_text("#scene-note")
        page.set_viewport_size(dict(width=375, height=700))
        assert compare_numbers(results.path, page.evaluate)[0] >= 15
    paths = mne_mpls.save_figures(
        results, only=["theta", "rest_cluster_1"], format="svg"
    )
    assert "corrected p = " in paths[0].read_text("utf-8")

    (path,) = mne_mpls.save_figures(results, only=["theta", "change"], format="svg")
    assert "comparison" in path.name and "Ridge L" in path.read_text("utf-8")
    # Only the choice of figures matters from here on.
    monkeypatch.setattr("mne_mpls._report.figures.draw_changes", lambda *_: Figure())
    for name in ("_map", "_comparison", "_cluster", "_curves"):
        monkeypatch.setattr(f"mne_mpls._report.figures.{name}", lambda *_: Figure())
    names = [path.name for path in mne_mpls.save_figures(results, format="svg")]
    assert path.name in names and len(names) <= 25
    assert all(name.startswith(("Mean", "Test")) for name in names)
    assert len(mne_mpls.save_figures(results, format="svg", every=True)) > 100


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
    with browse(out, width=360) as page:
        page.evaluate("for (d of document.querySelectorAll('details')) d.open = true")
        page.select_option("#scene", index=1)
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        text = page.inner_text("main")
        for said in (*MARKUP.split("\t"), *names, "../<i>0", "as flat: F3"):
            assert said in text
        assert page.evaluate("window.hit") is None
        assert not page.locator("i, u, img[src=x]").count()
    assert not re.search(r"(?<!\\)[<>]", (out / "methods.md").read_text("utf-8"))
    (path,) = mne_mpls.save_figures(out, format="svg", only=["i_0", "glass"])
    texts = ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    assert "$\\x$" in "".join(text.text or "" for text in texts)
