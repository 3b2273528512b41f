from . import core as core
from ._template.forward import make_template_forward as make_template_forward
from ._template.subject import get_template_subjects_dir as get_template_subjects_dir

__version__: str
