"""The kinds of artefact. Importing one registers it."""
# ruff: noqa: F401

from ..kind import KINDS
from . import motion as _motion
from .ecg import core as _ecg
from .electrode import core as _electrode
from .eog import core as _eog
from .eog import gaze as _gaze
from .line import core as _line
from .muscle import core as _muscle
from .muscle import tension as _tension
from .ref import core as _ref
