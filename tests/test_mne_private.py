"""The names that MNE does not promise to keep still do what we need."""

import logging
import re
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

import mne_cica
from mne_cica import _mne


def test_imported_names(make_raw):
    raw = make_raw(5).set_eeg_reference(projection=True)
    assert {"eeg", "mag", "grad", "seeg"} <= set(_mne.DATA_CHANNEL_TYPES)
    assert _mne.picks_to_idx(raw.info, ["F3"], with_ref_meg=False).tolist() == [2]
    projector = _mne.make_projector(raw.info["projs"], raw.ch_names)[0]
    np.testing.assert_allclose(projector, np.eye(10) - 0.1, atol=1e-12)
    _mne.check_compensation_grade(raw.info, raw.info, "ICA", "Raw", raw.ch_names)
    _mne.raw_buffer(raw)[0, 0] = 7
    assert raw.get_data()[0, 0] == 7
    _mne.set_rates(info := raw.info.copy(), 64.0, 2.0)
    assert (info["sfreq"], info["highpass"], info["lowpass"]) == (64, 2, 32)
    assert _mne.logger is logging.getLogger("mne")
    with mne.use_log_level("INFO"):
        assert _mne.shows_progress()
    with pytest.warns(RuntimeWarning, match="hello"):
        _mne.warn("hello")


def test_computed_raw(make_raw, tmp_path):
    raw = make_raw(5).crop(1).set_annotations(mne.Annotations(2, 0, "go"))
    twice = _mne.ComputedRaw(raw, lambda start, stop: 2 * raw[:, start:stop][0])
    twice.copy().crop(1).pick([3, 1]).save(tmp_path / "a_raw.fif")
    saved, expected = mne.io.read_raw(tmp_path / "a_raw.fif"), raw.crop(1).pick([3, 1])
    np.testing.assert_allclose(saved.get_data(), 2 * expected.get_data(), rtol=1e-6)
    assert saved.annotations.onset == expected.annotations.onset


def test_original_units(tmp_path):
    signal = edfio.EdfSignal(np.arange(4.0), 4, label="a", physical_dimension="uV")
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    assert _mne.original_units(mne.io.read_raw(tmp_path / "a.edf")) == {"a": "µV"}


def test_mne_calls_the_methods_that_we_override(make_raw, monkeypatch):
    """If MNE renamed one, its public methods would bypass our model in silence."""
    raw, ica = make_raw(20), mne_cica.TDSEP(3).fit(make_raw(20))
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    for name, inst in [("raw", raw), ("epochs", epochs), ("evoked", epochs.average())]:
        marked = np.full_like(ica.get_sources(inst).get_data(), 7.0)
        monkeypatch.setattr(ica, f"_transform_{name}", lambda *_, x=marked, **__: x)
        np.testing.assert_array_equal(ica.get_sources(inst).get_data(), marked)
    hook = "_get_explained_variance_ratio_one_ch_type"
    monkeypatch.setattr(ica, hook, lambda *, inst, components, ch_type: 0.125)
    assert ica.get_explained_variance_ratio(raw) == {"eeg": 0.125}


def test_mne_counts_the_principal_components_to_keep(make_raw):
    ica = mne_cica.TDSEP(3).fit(make_raw(20))
    shares = ica.pca_explained_variance_.cumsum() / ica.pca_explained_variance_.sum()
    asked = None, 7, 2, float(shares[4:6].mean())
    assert [ica._check_n_pca_components(n) for n in asked] == [10, 7, 3, 6]


def test_one_module_imports_them():
    private = re.compile(
        r"^\s*from mne(\S*\._|\.utils| .*import _|\.\S* import _)", re.M
    )
    files = Path(mne_cica.__file__).parent.rglob("*.py")
    assert [f.name for f in files if private.search(f.read_text("utf-8"))] == [
        "_mne.py"
    ]
