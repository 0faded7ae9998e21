"""The examples in the README and on the first page of the manual run as written."""

import re
import textwrap
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_cica import datasets, simulation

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


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.rst", "doc/index.rst"])
def test_first_example_removes_the_blinks(page, monkeypatch):
    truth = simulation.simulate_recording(duration=60, rng=0)
    monkeypatch.setattr(datasets, "load_motor_imagery", lambda *_: truth.raw)
    names = run_examples(page)
    removed = names["raw"].get_data("Fp1") - names["cleaned"].get_data("Fp1")
    blinks = truth.get_contribution("fixed")[truth.raw.ch_names.index("Fp1")]
    # Mains and the pulse go too, so measure the share of the blinks in what went.
    peaks = signal.find_peaks(blinks, blinks.max() / 2)[0]
    reach = round(0.3 * truth.raw.info["sfreq"])
    windows = peaks[:, np.newaxis] + np.arange(-reach, reach)
    shares = np.array([np.polyfit(blinks[w], removed[0, w], 1)[0] for w in windows])
    assert np.median(shares) == pytest.approx(1, abs=0.1)
    # One blink rides on a large burst of the brain's, and is spared with it.
    assert len(shares) > 15 and (shares < 0.5).sum() <= 1


def test_readme_links_every_page_and_no_missing_file():
    links = set(re.findall(r"<([^>]+)>`_", (ROOT / "README.rst").read_text("utf-8")))
    assert not [link for link in links if not (ROOT / link).exists()]
    guide = re.findall(r"^   (\w+)$", (ROOT / "doc/guide.rst").read_text("utf-8"), re.M)
    assert guide and {f"doc/{page}.rst" for page in guide} <= links


def test_getting_started(data_dir, monkeypatch):
    monkeypatch.setenv("MNE_CICA_DATA", str(data_dir))
    names = run_examples("doc/getting_started.rst")
    assert_allclose(names["again"].get_data(), names["cleaned"].get_data(), atol=1e-12)
    assert isinstance(names["itc"], mne.time_frequency.AverageTFR)
