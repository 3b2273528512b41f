"""Programs that were written for earlier releases run."""

import dataclasses
import inspect
import pickle
import re
from functools import partial, reduce
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from command_line import LEFT, RIGHT, response, rhythms
from recordings import miss

import mne_mpls
from mne_mpls._cli.commands import commands
from mne_mpls._summaries.units import unit_of

TEXT = Path(__file__).with_name("interface.txt").read_text("utf-8")
LINES = [line.split() for line in TEXT.splitlines() if not line.startswith("#")]


def test_every_name_takes_its_arguments_as_it_did():
    for name, *words in (line for line in LINES if line[0] != "mne-mpls"):
        *parents, last = name.split(".")
        owner = reduce(getattr, parents, mne_mpls)
        fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
        assert hasattr(owner, last) or last in [one.name for one in fields], name
        if not words:
            continue
        signature = inspect.signature(getattr(owner, last))
        at = [*words, "*"].index("*")
        placed = [word.rstrip("?") for word in words[:at]]
        keywords = {word.rstrip("?"): None for word in words[at + 1 :]}
        bound = signature.bind(*placed, **keywords).arguments
        assert [bound.get(one) for one in placed] == placed, name
        assert set(keywords) <= set(signature.parameters), name
        signature.bind(**{w: None for w in words if w[-1] not in "?*"})  # the fewest


def test_every_flag_takes_its_values_as_it_did():
    for _, command, *words in (line for line in LINES if line[0] == "mne-mpls"):
        options = {
            flag: one
            for one in commands.commands[command].params
            for flag in one.opts + one.secondary_opts
        }
        for word in words:
            flag, values, many, choices = re.fullmatch(
                r"([\w-]+)(=*)(\+?)\{?(.*?)\}?", word
            ).groups()
            option = options[flag]
            assert (0 if option.is_flag else option.nargs) == len(values), word
            assert option.multiple == bool(many) and not option.required, word
            assert not choices or set(choices.split(",")) <= set(option.type.choices)


def test_a_script_for_responses(volume, tmp_path):
    """The first release had no window, so its scripts crop the baseline away."""
    evokeds = [
        response(volume, *one).crop(0.08, 0.12) for one in (("a", LEFT), ("b", RIGHT))
    ]
    inverse = mne_mpls.make_inverse_mpls(evokeds[0].info, volume)
    stc, fit = mne_mpls.apply_inverse_mpls(evokeds[0], inverse, return_fit=True)
    assert miss(stc, volume, LEFT) < 25 and fit.converged
    assert fit.explained_variance > 0.5 and fit.ch_names == volume.ch_names
    left, right = mne_mpls.apply_inverse_mpls(evokeds, volume, "nn_slasso")
    change = right - left
    change.data = change.data.clip(0)
    assert miss(change, volume, RIGHT) < 25
    report = mne.Report()
    mne_mpls.add_to_report(report, stc, fit, volume, title="Faces")
    assert "Faces" in "".join(report.html)


def test_maps_keep_their_units_through_mnes_methods(volume):
    """Releases once gave estimates an attribute and methods of their own for this."""
    raw, theta = rhythms(volume), dict(theta=(4, 8))
    psd = mne_mpls.compute_source_psd_mpls(raw, volume, fmin=5, fmax=7)
    bands = mne_mpls.compute_band_power_mpls(raw, volume, theta)
    shares = mne_mpls.compute_band_power_mpls(raw, volume, theta, relative=True)
    for stc, label in [
        (psd.copy().crop(5, 6).mean(), "(nA·m)²/Hz"),
        (psd.bin(1.0), "(nA·m)²/Hz"),
        (psd.mean().sqrt(), "nA·m/√Hz"),
        (2 * bands["theta"], "(nA·m)²"),
        (bands["theta"] ** 0.5, "nA·m"),
        (shares["theta"].copy().mean(), "Relative power"),
        (pickle.loads(pickle.dumps(shares))["theta"], "Relative power"),
    ]:
        assert unit_of(stc, None)[1] == label
    figure = mne_mpls.viz.plot_glass_brain(stc, volume, views="axial")
    assert figure.axes[-1].get_ylabel() == label


def test_a_script_for_groups(volume):
    subjects = {}
    for i in range(6):
        subjects[i] = [
            response(volume, n, LEFT, s, 2 * i + s)
            for n, s in zip("ab", (1, 2), strict=True)
        ]
        subjects[i][0].nave, subjects[i][1].nave = 20, 80
    cohort = mne_mpls.compute_cohort_evoked_mpls(
        subjects, volume, tmin=0.08, tmax=0.12, support="shared"
    )
    assert not cohort.errors
    # Release 0.1 left the test to MNE.
    maps = np.array(
        [[stc.data.mean(axis=1) for stc in s] for s in cohort.maps.values()]
    )
    p_values = mne.stats.permutation_cluster_1samp_test(
        1e9 * (maps[:, 1] - maps[:, 0]),
        stat_fun=partial(mne.stats.ttest_1samp_no_p, sigma=0.01),
        threshold=2.0,
        adjacency=mne_mpls.source_adjacency(cohort.forward),
        buffer_size=None,
    )[2]
    assert p_values.min() < 0.05
    # In 0.2, a map that was copied, cropped and averaged still knew its currents.
    design = pd.DataFrame(dict(subject=np.arange(12) // 2, condition=["a", "b"] * 6))
    means = [
        stc.copy().crop(0.09, 0.11).mean()
        for own in cohort.maps.values()
        for stc in own
    ]
    test = mne_mpls.stats.compare(means, design, "condition", src=cohort.forward)
    assert test.p_value < 0.05 and test.is_signed
