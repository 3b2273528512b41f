import re

import mne
from command_line import page_text, read_json, rows


def test_the_demo_finds_its_source(demo):
    assert re.search(r"faces: fusiform-rh at MNI .*, within \d+ mm", demo[1].out)
    assert "; right temporal lobe\n" in demo[1].out
    assert "The data are simulated" in page_text(demo[0])


def test_the_folder_has_format_version_2(demo):
    """Users' folders have these names. A change needs a version, and a migration."""
    out = demo[0]
    settings = read_json(out / "settings.json")
    assert (settings["format_version"], settings["status"]) == (2, "complete")
    assert settings["versions"]["mne"] == mne.__version__
    assert " ".join(sorted(settings)) == (
        "design failures format format_version inputs options recordings reworded "
        "status task "
        "versions warnings"
    )
    released = (
        "command method montage volume forward noise_cov subjects_dir tmin tmax "
        "baseline conditions differences"
    )
    assert set(released.split()) <= set(settings["options"])
    assert " ".join(rows(out / "peaks.tsv")[0]) == (
        "recording condition region x y z value unit rank radius probability time "
        "subject group method component latency mean_amplitude regions lobe"
    )
    assert " ".join(rows(out / "regions.tsv")[0]) == (
        "recording condition region value unit maximum sources subject group method "
        "component"
    )
    folder = out / settings["recordings"][0]["folder"]
    record = read_json(folder / "result.json")
    assert {path.name for path in folder.iterdir()} == {*record["files"], "result.json"}
    assert [record["maps"][2][name] for name in ("condition", "estimate", "image")] == [
        "faces - objects",
        "faces_minus_objects-lh.stc",
        "faces_minus_objects.nii.gz",
    ]
