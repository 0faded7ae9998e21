"""What a release has saved or pickled opens, and subtracts what it did.

These files are never made anew: they stand for those that users have.
"""

import gzip
import json
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica import read_ica

FIXTURES = Path(__file__).parents[1] / "data"
NAMES = ["ComplexICA", "SpectralICA", "TDSEP", "SpaceTimeICA", "CompetingExperts"]


@pytest.fixture(scope="module")
def pickled():
    content = (FIXTURES / "v2-estimators.pickle.gz").read_bytes()
    return pickle.loads(gzip.decompress(content))


def check_result(model, version):
    stored = json.loads((FIXTURES / f"{version}-results.json").read_text())
    raw = mne.io.RawArray(1e-6 * np.array(stored["input"]), model.info)
    wanted = stored[name := type(model).__name__]
    if name == "CompetingExperts":
        assert model.predict(raw).tolist() == wanted
    else:
        assert_allclose(1e6 * model.apply(raw).get_data(), wanted, atol=1e-3)


def check_all_kinds(model, version="v2"):
    """The results are what `apply` took from every fifth sample, in µV."""
    stored = np.load(FIXTURES / f"{version}-all-kinds-results.npz")
    types = ["eeg"] * len(model.ch_names) + ["ecg", "misc"]
    info = mne.create_info([*model.ch_names, "ECG", "ACC"], 160.0, types)
    raw = mne.io.RawArray(1e-7 * stored["input"], info)
    kinds = {finding.kind for finding in model.findings_}
    assert kinds >= {"line", "ref", "eog", "ecg", "muscle"}
    for mode in ("targeted", "linear"):
        after = model.apply(raw.copy(), targeted=mode == "targeted")
        change = 1e6 * (raw.get_data() - after.get_data())[:9, ::5]
        assert_allclose(change, stored[f"{type(model).__name__}, {mode}"], atol=1e-2)
    stored.close()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_every_format_version_opens_whole(version, name):
    model = read_ica(FIXTURES / f"{version}-{name}-ica.h5")
    assert type(model).__name__ == name
    # The files of version 3 hold the models of version 2, saved again.
    check_result(model, "v2" if version == "v3" else version)


@pytest.mark.parametrize("name", ["ComplexICA-ica.h5", "SpectralICA-ica.fif"])
def test_version_2_keeps_what_targeted_subtraction_needs(name):
    model = read_ica(FIXTURES / f"v2-{name}")
    stored = json.loads((FIXTURES / "v2-results.json").read_text())
    raw = mne.io.RawArray(1e-6 * np.array(stored["input"]), model.info)
    wanted = stored[f"{type(model).__name__}, targeted"]
    assert [finding.kind for finding in model.findings_] == ["eog"]
    assert_allclose(1e6 * model.apply(raw, targeted=True).get_data(), wanted, atol=1e-2)


@pytest.mark.parametrize("name", ["SpectralICA-ica.h5", "TDSEP-ica.fif"])
def test_version_2_subtracts_every_kind_as_it_did(name):
    check_all_kinds(read_ica(FIXTURES / f"v2-all-kinds-{name}"))


@pytest.mark.parametrize("name", ["SpectralICA-ica.h5", "TDSEP-ica.fif"])
def test_version_3_subtracts_every_kind_as_it_did(name):
    model = read_ica(FIXTURES / f"v3-all-kinds-{name}")
    kinds = {finding.kind for finding in model.findings_}
    assert kinds >= {"electrode", "motion", "tension", "gaze"}
    check_all_kinds(model, "v3")


@pytest.mark.parametrize("name", NAMES)
def test_pickled_estimators_load(pickled, name):
    assert type(pickled[name]).__name__ == name
    check_result(pickled[name], "v2")


def test_pickled_findings_load_and_can_be_saved(pickled, tmp_path):
    check_all_kinds(pickled["all kinds"])
    pickled["all kinds"].save(tmp_path / "a-ica.h5")
    check_all_kinds(read_ica(tmp_path / "a-ica.h5"))
