"""Imports run down the layers that doc/contributing.rst lists."""

import ast
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_cica
from mne_cica._cleaning.kinds import KINDS

ROOT = Path(mne_cica.__file__).parent
LAYERS = [
    ("__main__", "_cli", "report", "_cleaning.core", "_pipeline"),
    (
        "metrics",
        "sources",
        "group",
        "decoding",
        "stats",
        "datasets",
        "simulation",
        "_io",
    ),
    ("_spectral", "_spacetime", "_tdsep", "_experts"),
    (
        "_ica",
        "_cleaning",
        "_recordings",
        "_storage",
        "viz",
        "_mne",
        "_montage",
        "_types",
    ),
    (
        "solvers",
        "_dsp",
        "_checks",
        "_errors",
        "_renamed",
        "_files",
        "_memory",
        "_parallel",
        "_selection",
    ),
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
METHODS, ARRAYS_ONLY = LEVEL["_spectral"], LEVEL["solvers"]
FILES = sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"})
# Packages that users may not have; only these are imported inside a function.
OPTIONAL = {"dask", "distributed", "eeglabio", "mne_bids", "mne_bids_pipeline"}
# The command loads the library after it has read its arguments, so that help and
# usage errors come at once.
STARTS_LATE = ROOT / "_cli" / "__init__.py"
# The one place that loads pyplot for the library, when a figure is first made.
PYPLOT = str(ROOT / "viz" / "_figures.py"), ["matplotlib", "pyplot"]


def imports(path, nodes=None):
    """Yield the dotted parts of what a file imports, anywhere in it by default."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(parse(path)) if nodes is None else nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@cache
def parse(path):
    return ast.parse(path.read_text("utf-8"))


def folder_of(path):
    return unit_of(path.relative_to(ROOT).with_suffix("").parts)


def unit_of(parts):
    """`clean` makes an estimator, so it stands above the rest of its folder."""
    name = ".".join(parts[:2])
    return name if name in LEVEL else parts[0]


def own_imports():
    """Yield each importing file and the folder of ours that it reaches."""
    homes = {parts[-1]: unit_of(parts[1:]) for parts in imports(ROOT / "__init__.pyi")}
    for path in FILES:
        for parts in imports(path):
            if parts == ["mne_cica"]:  # any of its names could then be used
                yield path, LAYERS[0][0]
            elif parts[0] == "mne_cica" and parts[1] != "__version__":
                yield path, homes.get(parts[1], unit_of(parts[1:]))


def test_imports_run_downwards():
    assert not [
        (str(path), target)
        for path, target in own_imports()
        if LEVEL[target] < LEVEL[folder_of(path)]
    ]


def test_no_folders_import_each_other():
    """Not within a layer either, and not by way of others."""
    graph = {}
    for path, target in own_imports():
        graph.setdefault(folder_of(path), set()).update({target} - {folder_of(path)})
    TopologicalSorter(graph).prepare()


def test_the_base_class_and_the_loop_know_no_kind():
    files = [*(ROOT / "_ica").glob("*.py"), ROOT / "_cleaning" / "removal.py"]
    for path in files:
        texts = {n.value for n in ast.walk(parse(path)) if isinstance(n, ast.Constant)}
        assert not texts & set(KINDS), path


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in FILES if path.name != "__init__.py")
    assert {str(folder): n for folder, n in sizes.items() if n > 17} == {}


def test_no_method_imports_another():
    assert not [
        (str(path), target)
        for path, target in own_imports()
        if LEVEL[target] == LEVEL[folder_of(path)] == METHODS
        and target != folder_of(path)
    ]


def test_the_lowest_layer_needs_neither_mne_nor_matplotlib():
    assert not [
        (str(path), parts[0])
        for path in FILES
        for parts in imports(path)
        if LEVEL[folder_of(path)] == ARRAYS_ONLY and parts[0] in ("mne", "matplotlib")
    ]


def test_imports_stand_at_the_top():
    late = []
    for path in set(FILES) - {STARTS_LATE}:
        tree = parse(path)
        nested = [node for node in ast.walk(tree) if node not in tree.body]
        late += [(str(path), p) for p in imports(path, nested) if p[0] not in OPTIONAL]
    assert late == [PYPLOT]


@pytest.mark.slow
def test_importing_is_lazy_and_chooses_no_backend():
    code = """
import os, sys
os.environ.pop("MPLBACKEND", None)
os.environ["MATPLOTLIBRC"] = os.devnull
import mne_cica
assert not {"mne", "numpy", "matplotlib"} & set(sys.modules)
from mne_cica import *
import matplotlib
# Reading it the usual way would choose one. It is a string once that has happened.
assert not isinstance(dict.get(matplotlib.rcParams, "backend"), str)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_private_mne_names_are_imported_in_one_module():
    users = {
        path.name
        for path in FILES
        for parts in imports(path)
        if parts[0] == "mne" and any(part.startswith("_") for part in parts)
    }
    assert users == {"_mne.py"}


@pytest.mark.parametrize("name", sorted(set(mne_cica.__all__)))
def test_public_names_are_in_the_manual(name):
    listed = set((Path(__file__).parents[1] / "doc" / "api.rst").read_text().split())
    assert set(getattr(getattr(mne_cica, name), "__all__", [name])) <= listed
