"""A method and its options, checked."""

from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from .._utils.checks import check_number, check_option, check_type
from ..core.internal import CRITERIA
from .table import METHODS, USUAL_DEPTH, Method

Alpha = float | Literal["auto", "gcv", "aic", "bic"]
Solver = Literal["auto", "mnr", "amnr"]
Operator = Literal["differences", "laplacian"]
Sign = Literal[None, "reference", 1, -1]
Support = Literal["auto", "window", "sample", "shared"]
GIVEN = "an estimate"  # as the reference; its arrays come with the data


@dataclass(frozen=True)
class Settings:
    """The options that ``apply_inverse_mpls`` documents, with its defaults."""

    method: str = "slasso"
    alpha: Alpha = "auto"
    solver: Solver = "auto"
    smoothness: float = 1.0
    operator: Operator = "differences"
    adaptive: bool | None = None
    sign: Sign = None
    reference: str | None = None  # a method's name, or GIVEN
    componentwise: bool = False
    support: Support = "auto"
    refit: bool = False

    def __post_init__(self) -> None:
        check_option("method", self.method, METHODS)
        check_option("solver", self.solver, get_args(Solver))
        check_option("operator", self.operator, get_args(Operator))
        check_option("sign", self.sign, get_args(Sign))
        check_option("support", self.support, get_args(Support))
        check_option("adaptive", self.adaptive, (None, True, False))
        for name in ("componentwise", "refit"):
            check_type(name, getattr(self, name), bool, "True or False")
        check_number("smoothness", self.smoothness)
        if isinstance(self.alpha, str):
            check_option("alpha", self.alpha, ("auto", *CRITERIA))
        elif check_number("alpha", self.alpha, positive=True) > 1 and self.penalties.l1:
            raise ValueError(
                "alpha is a fraction of the weight that empties the map, so it must be "
                f"at most 1, got {self.alpha}. (MNE's mixed_norm takes a percentage.)"
            )
        self._check_combination()

    @property
    def penalties(self) -> Method:
        """The method's entry in the table."""
        return METHODS[self.method]

    @property
    def depth(self) -> float:
        """The exponent of the design's depth weights, unless the user gives one."""
        return self.penalties.depth if self.componentwise else USUAL_DEPTH

    @property
    def constraint(self) -> Sign:
        """The sign constraint in force."""
        return "reference" if self.sign is None and self.penalties.signed else self.sign

    @property
    def is_directed(self) -> bool:
        """Whether each current is held to the direction of the reference's."""
        return self.constraint == "reference"

    @property
    def has_numeric_sign(self) -> bool:
        """Whether all currents are held to one sign, along the normal or each axis."""
        return self.sign in (1, -1)

    @property
    def is_adaptive(self) -> bool:
        """Whether the L1 weights are learned."""
        if self.penalties.weighted and self.reference is not None:
            return False
        return self.penalties.adaptive if self.adaptive is None else self.adaptive

    @property
    def refers_to_posterior(self) -> bool:
        """Whether the learned solution is the reference."""
        return self.is_adaptive and self.needs_reference and self.reference is None

    @property
    def needs_reference(self) -> bool:
        """Whether a first solution gives weights or directions."""
        return self.penalties.weighted or self.is_directed

    @property
    def by_sample(self) -> bool:
        """Whether each time sample is solved by itself."""
        return self.support == "sample" or self.has_numeric_sign

    def describe(self) -> dict[str, Any]:
        """Return the options as plain values."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        reference = self.reference
        if reference is None and self.needs_reference:
            reference = "learned" if self.is_adaptive else "ridge_l"
        return values | dict(
            adaptive=self.is_adaptive,
            sign=self.constraint,
            reference=reference,
            support="sample" if self.by_sample else "window",
        )

    def _check_combination(self) -> None:
        unused = {
            "smoothness": self.smoothness != 1 and not self.penalties.can_smooth,
            "operator": self.operator != "differences"
            and self.penalties.l2 != "roughness",
            "adaptive": self.adaptive and not self.penalties.can_adapt,
            "reference": self.reference is not None and not self.needs_reference,
        }
        for name, wrong in unused.items():
            if wrong:
                raise ValueError(
                    f"{name} does not apply to method {self.method!r}. Leave it out."
                )
        if self.adaptive and not self.is_adaptive:
            raise ValueError(
                f"Method {self.method!r} takes its weights from adaptive=True or from "
                "reference. Leave one of them out."
            )
        if self.constraint is not None and self.solver == "mnr":
            raise ValueError(
                f"MNR cannot hold the sign constraint of this {self.method!r}. Use "
                "solver='amnr'."
            )
        if self.support in ("window", "shared") and self.by_sample:
            raise ValueError(
                f"sign={self.sign} is solved sample by sample. Leave support out, or "
                "use sign='reference'."
            )
