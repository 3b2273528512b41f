"""A test's clusters as records, with each subject's values and the waveforms."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ..._results.group_records import ClusterRecord, SubjectValue
from ..._summaries.units import UNITS
from ...stats._permutation import LEVEL
from ..head import Head
from .testing import ContrastResult


def record_cluster(
    result: ContrastResult, i: int, p_corrected: float, head: Head
) -> ClusterRecord:
    """Describe the cluster in a row of the test's table."""
    test = result.comparison
    row, members = test.clusters.loc[i], test.cluster_sources[i]
    t, timing = test.t.data[members], {}
    finding = result.contrast.finding(result.measure, row["t"])
    if "tmin" in row:
        finding += " in part of the window"  # which may be a change of latency
        timing = {name: round(row[name], 7) for name in ("tmin", "tmax", "peak_time")}
        first, last = (
            np.abs(test.t.times - row[end]).argmin() for end in ("tmin", "tmax")
        )
        t = t[:, first : last + 1]
    members = members[np.lexsort([-np.abs(t).max(axis=1), members != row["peak"]])]
    is_shown, size = not i or row["p_value"] <= LEVEL, float(row["effect_size"])
    return ClusterRecord(
        p=float(row["p_value"]),
        sources=len(members),
        t=float(row["t"]),
        mni=head.mni[members[0]].round(1).tolist(),
        region=str(head.regions[members[0]]),
        regions=list(dict.fromkeys(filter(None, head.regions[members].tolist()))),
        p_corrected=p_corrected,
        effect_size=size if np.isfinite(size) else None,
        finding=finding,
        carried_by=row["carried_by"],
        values=_list_values(result, i + 1) if is_shown else [],
        waveforms=_list_waveforms(result, i + 1) if is_shown else {},
        **timing,
    )


def _list_values(result: ContrastResult, cluster: int) -> list[SubjectValue]:
    """Return each subject's value in each cell of the test, cell by cell."""
    values, effect = result.comparison.values, result.contrast.effect
    own = values["value"][values["cluster"] == cluster].to_numpy() * scale_of(result)[0]
    factors = [term for term in effect if term.levels]
    number = next((term.column for term in effect if not term.levels), None)
    found = defaultdict(list)
    rows = result.design.to_dict("records")
    for name, row, value in zip(result.design.index, rows, own, strict=True):
        order = tuple(term.levels.index(row[term.column]) for term in factors)
        level = ", ".join(term.label(row[term.column]) for term in factors)
        found[
            order, level, row.get("subject", f"trial {name}"), row.get(number)
        ].append(value)
    return [
        SubjectValue(subject, level, float(np.mean(found[order, level, subject, x])), x)
        for order, level, subject, x in sorted(found, key=lambda cell: cell[0])
    ]


def _list_waveforms(result: ContrastResult, cluster: int) -> dict[str, list[float]]:
    """Return the mean in each cell of the test. A number is split at its median."""
    if (table := result.comparison.waveforms) is None:
        return {}
    design, keys = result.design, []
    own = table["value"][table["cluster"] == cluster].to_numpy() * scale_of(result)[0]
    for term in result.contrast.effect:
        column = design[term.column]
        if term.levels:
            keys.append(column.cat.rename_categories(term.label).array)
        else:
            is_high = (column > column.median()) | (column == column.max())
            halves = [f"{half} {term.column}" for half in ("lower", "higher")]
            keys.append(pd.Categorical.from_codes(is_high.astype(int), halves))
    keys = keys or [np.full(len(design), "mean")]
    people = design.get("subject", design.index).to_numpy()
    rows = pd.DataFrame(own.reshape(len(design), -1))
    means = rows.groupby([*keys, people], observed=True).mean()
    return {
        ", ".join(cell if isinstance(cell, tuple) else [cell]): values.tolist()
        for cell, values in means.groupby(level=[*range(len(keys))], observed=True)
        .mean()
        .iterrows()
    }


def scale_of(result: ContrastResult) -> tuple[float, str]:
    """Return the factor from the tested values to those shown, and their label."""
    unit = result.measure.unit
    factor, label = UNITS.get(unit, (1.0, unit))
    if result.scale == "normalized":
        return 1.0, "Power, relative to the subject's mean"
    if result.scale == "log":
        return 1.0, "Power (dB)" if unit == "power" else "Relative power (dB)"
    if result.scale == "root":
        is_current = unit == "power"
        return (
            factor**0.5,
            "Amplitude (nA·m)" if is_current else "Root of relative power",
        )
    noun = dict(current="Current", power="Power").get(unit)
    noun = "Signed current" if result.scale == "signed" else noun
    return factor, f"{noun} ({label})" if noun else label
