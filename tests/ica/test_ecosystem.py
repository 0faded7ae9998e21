"""Other packages, for real, on our models."""

import subprocess
import sys

import mne
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from joblib import parallel_config
from mne.preprocessing import ICA, corrmap
from mne_icalabel import label_components
from numpy.testing import assert_array_equal

from mne_cica import ComplexICA, SpectralICA

both = pytest.mark.parametrize("cls", [ComplexICA, SpectralICA])


@pytest.mark.slow
def test_report_add_ica(make_raw):
    raw, report = make_raw(30), mne.Report()
    ica = SpectralICA(4, rng=0).fit(raw)
    ica.exclude, scores = ica.find_bads_eog(raw, "Fp1", threshold=1.0)
    report.add_ica(ica, "Cleaning", inst=raw, picks=[1], eog_scores=scores)
    assert "".join(report.html).count("<img") >= 4


@both
def test_corrmap_finds_a_map_in_mnes_model_and_ours(cls, make_raw):
    raw, mixing, _ = make_raw(return_truth=True)
    models = [ICA(random_state=0).fit(raw), cls(rng=0).fit(raw)]
    corrmap(models, mixing[:, 3], threshold=0.99, label="known", plot=False)
    sources = [m.get_sources(raw).get_data(m.labels_["known"]) for m in models]
    assert np.abs(np.corrcoef(*sources)).min() > 0.95


@both
def test_iclabel_finds_the_blink(cls, attention):
    raw = attention.copy().pick("eeg").set_eeg_reference()
    ica = cls(15, method="infomax", rng=0).fit(raw)
    with pytest.warns(RuntimeWarning, match="between 1 and 100 Hz"):
        labels = label_components(raw, ica, "iclabel")["labels"]
    frontal = np.abs(ica.score_sources(raw, "FPz", l_freq=1, h_freq=4))
    blink = max(ica.labels_["eog"], key=frontal.__getitem__)
    assert np.abs(ica.get_components()[:, blink]).argmax() == raw.ch_names.index("FPz")
    assert labels.count("brain") >= 8


@pytest.mark.slow
def test_dask_workers_take_the_bands(make_raw):
    raw = make_raw()
    serial = ComplexICA(rng=0, n_jobs=1).fit(raw)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster),
        get_task_stream() as stream,
        parallel_config(backend="dask"),
    ):
        shared = ComplexICA(rng=0).fit(raw)
    assert len(stream.data) == len(serial.freqs_)
    assert_array_equal(shared.mixing_matrices_, serial.mixing_matrices_)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import mne_cica", ["matplotlib", "numba", "mne"]),
        ("import mne_cica.solvers, mne_cica.stats", ["matplotlib", "mne"]),
        ("from mne_cica import SpectralICA", ["matplotlib.pyplot", "distributed"]),
    ],
)
def test_imports_are_light(statement, unwanted):
    code = (
        f"{statement}; import sys; print([m for m in {unwanted} if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
