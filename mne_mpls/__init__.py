"""Sparse and smooth EEG source imaging for MNE-Python."""

from importlib.metadata import version

import lazy_loader

# The exports are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("mne-mpls")
