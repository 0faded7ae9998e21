"""The kinds of artefact. Importing one registers it."""
# ruff: noqa: F401

from ..kind import KINDS
from .ecg import core as _ecg
from .eog import core as _eog
from .line import core as _line
from .muscle import core as _muscle
from .ref import core as _ref
