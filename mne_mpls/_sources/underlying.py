"""The names that a pickle of release 0.2's cohort maps needs in order to load.

Nothing else uses them, and they must stay in this module. Such a map has no record.
"""

from .sources import Estimate


class Underlying:
    """What such a map carries in its attribute ``mpls_underlying``. It is not read."""


Vectors = Underlying  # its currents


def _mean(stc: Estimate) -> Estimate:
    return type(stc).mean(stc)
