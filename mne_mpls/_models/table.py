"""The methods. A new one is one more entry."""

from dataclasses import dataclass

USUAL_DEPTH = 0.8


@dataclass(frozen=True)
class Method:
    """The penalties that a method's name stands for."""

    l1: bool = True
    l2: str | None = None  # on the "size" of the coefficients, or on their "roughness"
    on_laplacian: bool = False  # the penalties act on Lβ instead of β
    fusion: bool = False  # L1 on the differences between neighbours
    scad: bool = False  # in place of L1
    weighted: bool = False  # L1 is divided by the reference's amplitudes
    signed: bool = False
    adaptive: bool = False  # L1 weights are learned from the data, by default
    depth: float = USUAL_DEPTH  # what depth="auto" stands for with componentwise

    @property
    def is_sparse(self) -> bool:
        """Whether a penalty sets single sources to zero."""
        return self.l1 and not self.on_laplacian

    @property
    def can_adapt(self) -> bool:
        """Whether the L1 penalty is a weighted sum over the sources."""
        return self.is_sparse and not (self.fusion or self.scad)

    @property
    def can_smooth(self) -> bool:
        """Whether the method has a smoothness to set."""
        return self.on_laplacian or self.fusion or (self.l1 and self.l2 is not None)


METHODS = {
    # A linear map is broad, and with more depth weighting it peaks at the skull base.
    "ridge": Method(l1=False, l2="size", depth=0.3),
    "ridge_l": Method(l1=False, l2="size", on_laplacian=True, depth=0.3),
    "lasso": Method(),
    "fnlasso": Method(on_laplacian=True),
    "fused_lasso": Method(fusion=True),
    "enet": Method(l2="size"),
    "enet_l": Method(l2="size", on_laplacian=True),
    "slasso": Method(l2="roughness", adaptive=True),
    "alasso": Method(weighted=True, adaptive=True),
    "nng": Method(weighted=True, signed=True, adaptive=True),
    "snng": Method(l2="roughness", weighted=True, signed=True, adaptive=True),
    "nn_slasso": Method(l2="roughness", signed=True, adaptive=True),
    "scad": Method(scad=True),
    "smooth_scad": Method(l2="roughness", scad=True),
}
METHODS["loreta"] = METHODS["ridge_l"]
NAMES = dict(  # as the paper has them
    ridge="Ridge",
    ridge_l="Ridge L",
    loreta="Ridge L",
    lasso="LASSO",
    fnlasso="FnLASSO",
    fused_lasso="Fused LASSO",
    enet="ENET",
    enet_l="ENET L",
    slasso="Smooth LASSO",
    alasso="Adaptive LASSO",
    nng="NNG",
    snng="SNNG",
    nn_slasso="NN-SLASSO",
    scad="SCAD",
    smooth_scad="Smooth SCAD",
)
