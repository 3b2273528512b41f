from . import core as core
from . import metrics as metrics
from . import simulation as simulation
from ._continuous import apply_inverse_mpls_epochs as apply_inverse_mpls_epochs
from ._continuous import apply_inverse_mpls_raw as apply_inverse_mpls_raw
from ._design.graph import source_adjacency as source_adjacency
from ._design.prepared import InverseMPLS as InverseMPLS
from ._design.prepared import make_inverse_mpls as make_inverse_mpls
from ._evoked import apply_inverse_mpls as apply_inverse_mpls
from ._fit import FitMPLS as FitMPLS
from ._template.forward import make_template_forward as make_template_forward
from ._template.subject import get_template_subjects_dir as get_template_subjects_dir

__version__: str
