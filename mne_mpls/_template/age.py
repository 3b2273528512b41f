"""The template is an adult's head, and misplaces a child's sources."""

import mne

ADULT = 18.0  # years
NOT_A_CHILDS = (
    "The template is an adult's head, with a larger brain and a thicker skull, so "
    "sources may be misplaced and their sizes wrong. Give a `forward` of the child's "
    "own head, or of a template of that age."
)
OF_A_CHILD = f"By its date of birth, the recording is of a child. {NOT_A_CHILDS}"


def is_child(info: mne.Info) -> bool:
    """Tell whether a recording's dates show that its subject was a child."""
    born, recorded = (info["subject_info"] or {}).get("birthday"), info["meas_date"]
    if born is None or recorded is None:
        return False
    # Programs that hide the dates often make them equal.
    return 0 < (recorded.date() - born).days < 365.25 * ADULT - 1
