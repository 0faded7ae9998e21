import pickle
from dataclasses import fields
from pathlib import Path

import h5py
import mne
import numpy as np
import pytest
from numpy.testing import assert_equal

from mne_cica import ComplexICA, SpectralICA, read_ica
from mne_cica._storage import hdf5 as storage


@pytest.fixture(scope="module")
def ica(make_raw):
    return SpectralICA(4, rng=0).fit(make_raw(20))


@pytest.fixture
def path(ica, tmp_path):
    ica.save(tmp_path / "a-ica.h5")
    return tmp_path / "a-ica.h5"


@pytest.mark.parametrize("cls", [ComplexICA, SpectralICA])
def test_everything_comes_back(cls, make_raw, tmp_path):
    raw = make_raw().rename_channels({"C3": "a/b", "C4": "µ <é> a very long name"})
    raw.set_eeg_reference(projection=True).set_meas_date(1e9)
    own = {"freqs": np.array([6.0, 11.5]), "transform": "morlet", "n_cycles": [3, 4]}
    ica = cls(
        np.int64(6),
        fmin=np.float32(2),
        fmax=30,
        window_length=np.float64(0.25),
        hop=0.05,
        window=("tukey", 0.5),
        mixing="real",
        density="laplace",
        shrinkage=1,
        method="fastica",
        fit_params={"tol": np.float64(1e-2)},
        max_iter=np.int32(300),
        noise_cov=mne.make_ad_hoc_cov(raw.info),
        rng=np.random.default_rng(3),
        n_jobs=1,
        **(own if cls is ComplexICA else {}),
    ).fit(raw, reject={"eeg": 1.0}, decim=2)
    ica.exclude, ica.labels_ = np.array([1]), {"eog/0/a/b": [np.int64(1)]}
    ica.exclude_band(2, 8, 12).save(tmp_path / "a-ica.h5")
    back = read_ica(tmp_path / "a-ica.h5")
    assert type(back) is cls and vars(back).keys() == vars(ica).keys()
    assert back.rng.random() == ica.rng.random()
    assert not mne.utils.object_diff(back.info, ica.info)
    for name in {field.name for field in fields(ica._model)} - {"info"}:
        assert_equal(getattr(back._model, name), getattr(ica._model, name), name)
    for name in vars(ica).keys() - {"rng", "_model"}:
        assert_equal(getattr(back, name), getattr(ica, name), name)
    assert_equal(*(model.apply(raw.copy()).get_data() for model in (ica, back)))


def test_models_pickle(ica):
    assert_equal(pickle.loads(pickle.dumps(ica)).mixing_matrices_, ica.mixing_matrices_)


def test_other_names_warn_and_are_read_by_content(ica, tmp_path):
    with pytest.warns(RuntimeWarning, match="-ica.h5"):
        ica.save(tmp_path / "a.dat")
    assert isinstance(read_ica(tmp_path / "a.dat"), SpectralICA)


def test_failed_save_leaves_the_old_file(ica, path, monkeypatch):
    def fail(fname, content):
        with open(fname, "wb") as file:
            file.write(content[:100])
        raise OSError("disk full")

    before = path.read_bytes()
    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(OSError, match="disk full"):
        ica.save(path, overwrite=True)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_truncated_file(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="truncated"):
        read_ica(path)


def test_foreign_files(make_raw, tmp_path):
    (tmp_path / "text").write_text("not a model")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = 1
    make_raw(2).save(tmp_path / "a_raw.fif")
    for name in ("text", "other.h5"):
        with pytest.raises(ValueError, match="foreign"):
            read_ica(tmp_path / name)
    with pytest.raises(ValueError, match="foreign"), mne.use_log_level("ERROR"):
        read_ica(tmp_path / "a_raw.fif")


def test_newer_version(ica, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        ica.save(path, overwrite=True)
    with pytest.raises(ValueError, match=r"newer format.*Upgrade"):
        read_ica(path)
