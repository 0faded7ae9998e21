"""The kind that doc/contributing.rst shows works as it says."""

import textwrap
from pathlib import Path

import numpy as np
import pytest

import mne_cica
from mne_cica._cleaning.kinds import KINDS

PAGE = Path(__file__).parents[2] / "doc" / "contributing.rst"


@pytest.fixture
def buzz():
    code = PAGE.read_text().split(".. code-block:: python")[1].split("\nAdd ``")[0]
    exec(textwrap.dedent(code), {"__package__": "mne_cica._cleaning.kinds"})
    yield
    del KINDS["buzz"]


@pytest.mark.slow
def test_the_example_removes_its_artefact_also_after_saving(buzz, tmp_path):
    raw = mne_cica.simulation.simulate_recording([], duration=45, rng=0).raw
    assert not mne_cica.clean(raw, kinds="buzz", rng=0)[1].findings_
    course = np.sin(2 * np.pi * 35 * raw.times) * np.sin(raw.times / 2).clip(0) ** 20
    added = 1e-4 * np.outer(np.random.default_rng(0).normal(size=32), course)
    raw[:] = (truth := raw.get_data()) + added
    cleaned, ica = mne_cica.clean(raw, kinds="buzz", rng=0)
    assert np.var(cleaned.get_data() - truth) < 0.05 * added.var()
    assert "vibration" in ica.describe_methods()
    assert len(ica.plot_evidence(raw, show=False)) == 1
    ica.plot_cleaning(raw, show=False)
    ica.save(tmp_path / "buzz-ica.h5")
    again = mne_cica.read_ica(tmp_path / "buzz-ica.h5").apply(raw, targeted=True)
    np.testing.assert_allclose(again.get_data(), cleaned.get_data(), atol=1e-10)
