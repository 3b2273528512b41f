"""The options that say how a study's group is tested."""

from dataclasses import dataclass

from .._utils.options import option


@dataclass(frozen=True, kw_only=True)
class GroupOptions:
    """What is tested, in every analysis."""

    covariates: tuple[str, ...] = option(
        (),
        "Columns of the design, such as age, whose effects the tests remove.",
        "--covariate",
        metavar="COLUMN",
    )
    tests: tuple[str, ...] = option(
        (),
        "Columns of the design to test too, or interactions such as score:condition. "
        "Once group or condition is named, only what is named is tested. With one "
        "recording's epochs and no design, columns of their metadata.",
        "--test",
        metavar="COLUMN",
    )
    tfce: bool = option(False, "Test with threshold-free cluster enhancement.")
    n_permutations: int = option(
        5000, "The most relabellings of the subjects in a test.", "--permutations"
    )

    @property
    def tests_by_time(self) -> bool:
        """Whether samples are tested, which only some analyses have."""
        return False

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the design's columns that these options use."""
        tested = [name.strip() for test in self.tests for name in test.split(":")]
        return tuple(dict.fromkeys([*tested, *self.covariates]))
