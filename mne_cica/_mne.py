"""The names that MNE does not promise to keep; no other module imports any.

``tests/test_mne_private.py`` guards each of them.
"""

from mne._fiff.pick import _DATA_CH_TYPES_SPLIT as DATA_CHANNEL_TYPES
from mne._fiff.pick import _picks_to_idx as picks_to_idx
from mne._fiff.proj import make_projector
from mne.utils import _check_compensation_grade as check_compensation_grade
from mne.utils import logger, warn

__all__ = [
    "DATA_CHANNEL_TYPES",
    "check_compensation_grade",
    "logger",
    "make_projector",
    "picks_to_idx",
    "warn",
]
