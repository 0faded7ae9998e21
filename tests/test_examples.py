"""Every example in a docstring runs, and prints what it says."""

import doctest
import importlib
from pathlib import Path

import pytest

import mne_cica

ROOT = Path(mne_cica.__file__).parent
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def examples():
    for path in sorted(ROOT.rglob("*.py")):
        if ">>> " in path.read_text("utf-8"):
            name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
            module = importlib.import_module(name.removesuffix(".__init__"))
            # An example must import what it uses, as its reader has to.
            found = doctest.DocTestFinder().find(module, globs={})
            yield from (test for test in found if test.examples)


EXAMPLES = list(examples())


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    outcome = doctest.DocTestRunner(None, False, FLAGS).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


def test_the_examples_are_found():
    names = {example.name.rpartition(".")[2] for example in EXAMPLES}
    assert {"find_components", "contrast_components", "seed_clusters"} <= names
