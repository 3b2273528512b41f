from . import core as core
from . import metrics as metrics
from . import simulation as simulation
from . import stats as stats
from . import viz as viz
from ._cohorts.evoked import (
    compute_cohort_evoked_mpls as compute_cohort_evoked_mpls,
)
from ._cohorts.outcomes import Cohort as Cohort
from ._cohorts.power import compute_cohort_power_mpls as compute_cohort_power_mpls
from ._files.opening import read_eeg as read_eeg
from ._inverse.continuous import apply_inverse_mpls_epochs as apply_inverse_mpls_epochs
from ._inverse.continuous import apply_inverse_mpls_raw as apply_inverse_mpls_raw
from ._inverse.evoked import apply_inverse_mpls as apply_inverse_mpls
from ._inverse.induced import compute_induced_power_mpls as compute_induced_power_mpls
from ._inverse.operator import InverseMPLS as InverseMPLS
from ._inverse.operator import make_inverse_mpls as make_inverse_mpls
from ._inverse.power import compute_band_power_mpls as compute_band_power_mpls
from ._inverse.regions import (
    extract_label_time_course_mpls as extract_label_time_course_mpls,
)
from ._inverse.spectrum import compute_source_psd_mpls as compute_source_psd_mpls
from ._inverse.stability import Stability as Stability
from ._inverse.stability import compute_stability_mpls as compute_stability_mpls
from ._report.page import write_report as write_report
from ._results.results import Results as Results
from ._results.results import read_results as read_results
from ._sensors.components import Component as Component
from ._sensors.components import find_components as find_components
from ._sensors.montage import set_derivations as set_derivations
from ._sources.graph import source_adjacency as source_adjacency
from ._study.entry_points import check_study as check_study
from ._study.entry_points import run_demo_study as run_demo_study
from ._study.entry_points import run_erp_study as run_erp_study
from ._study.entry_points import run_induced_study as run_induced_study
from ._study.entry_points import run_rest_study as run_rest_study
from ._study.entry_points import save_figures as save_figures
from ._summaries.fit import FitMPLS as FitMPLS
from ._summaries.peaks import Peak as Peak
from ._summaries.peaks import find_peaks as find_peaks
from ._template.forward import make_template_forward as make_template_forward
from ._template.morph import morph_forward_to_template as morph_forward_to_template
from ._template.subject import get_template_subjects_dir as get_template_subjects_dir
from .viz._report import add_to_report as add_to_report

__version__: str
