"""The examples in the README and on the first page of the manual run as written."""

import re
import textwrap
from pathlib import Path

import mne
import numpy as np
import pytest

from mne_cica import simulation

ROOT = Path(__file__).parents[1]


def run_examples(page):
    blocks = re.findall(
        r"code(?:-block)?:: python\n((?:\n|   .*\n)+)", (ROOT / page).read_text("utf-8")
    )
    names = {}
    exec(textwrap.dedent("".join(blocks)), names)
    return names


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_readme_example_removes_the_blinks():
    names = run_examples("README.rst")
    removed = names["raw"].get_data("Fp1") - names["cleaned"].get_data("Fp1")
    blinks = simulation.simulate_recording(rng=0).get_contribution("fixed")
    blinks = blinks[names["raw"].ch_names.index("Fp1")]
    assert np.corrcoef(removed[0], blinks)[0, 1] > 0.9


@pytest.fixture
def cache(data_dir, monkeypatch):
    monkeypatch.setenv("MNE_CICA_DATA", str(data_dir))


def test_getting_started(cache):
    assert isinstance(
        run_examples("doc/getting_started.rst")["itc"], mne.time_frequency.AverageTFR
    )
