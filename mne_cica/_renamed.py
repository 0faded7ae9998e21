"""Where the classes have gone that a pickle of an earlier release names.

A pickle, such as one in joblib's cache, holds the module of each class in it.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "_artefacts.findings": "_cleaning.findings",
    "_scores.profile": "_dsp.profile",
    "_statistics.ensembles": "stats._ensembles",
    "_statistics.gaussian": "stats._gaussian",
    "_statistics.normality": "stats._normality",
    "_statistics.samples": "stats._samples",
    "metrics._change": "_cleaning.evidence.summary",
    "metrics._layout": "metrics._waves.layout",
    "metrics._phase": "metrics._waves.phase",
    "metrics._waves_result": "metrics._waves.result",
}
_GONE_FOLDERS = ("_artefacts", "_scores", "_statistics")


class _Forwarder(MetaPathFinder, Loader):
    """Answers for an old module with one that passes on the names of the new."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == __package__ and (rest in _MOVED or rest in _GONE_FOLDERS):
            return ModuleSpec(name, self, is_package=rest in _GONE_FOLDERS)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := _MOVED.get(module.__name__.partition(".")[2]):
            names = vars(import_module(f"{__package__}.{new}"))
            vars(module).update({k: v for k, v in names.items() if k[:2] != "__"})


def forward_old_modules() -> None:
    """Let the old modules be imported."""
    sys.meta_path.insert(0, _Forwarder())
