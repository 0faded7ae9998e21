"""mne-bids-pipeline, from a BIDS folder to cleaned epochs."""

import os
import subprocess
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica import (
    TDSEP,
    SpaceTimeICA,
    SpectralICA,
    _pipeline,
    read_ica,
    use_in_bids_pipeline,
)

CONFIG = """
import mne_cica

mne_cica.use_in_bids_pipeline(shrinkage=0.25)
spatial_filter = "ica"

bids_root, deriv_root = {root!r}, {out!r}
ch_types, task, conditions = ["eeg"], "look", ["cue"]
ica_n_components, ica_eog_threshold, random_state = 4, 1.5, 3
epochs_tmin, epochs_tmax, baseline = -0.5, 1.5, None
l_freq, h_freq, eeg_reference, n_jobs = 1.0, 40.0, "average", 2
plot_psd_for_runs = []
"""
# Drawing the reports takes most of the pipeline's time. Python runs this file when it
# starts, so it reaches the workers too.
SITECUSTOMIZE = """
import sys

if "resource_tracker" not in " ".join(sys.orig_argv):
    import mne

    mne.sys_info = lambda *args, **kwargs: None
    for name in ("raw", "epochs", "events", "figure", "ica"):
        setattr(mne.Report, f"add_{name}", lambda *args, **kwargs: None)
"""
STEPS = ["data_quality", "frequency_filter", "fit_ica", "find_ica", "make_epochs"]


def with_blinks(raw):
    """Return five of the channels with blinks, an EOG and events."""
    onsets = np.arange(1.3, raw.times[-1] - 1, 1.7)
    eye = 2e-4 * np.exp(-0.5 * ((raw.times - onsets[:, None]) / 0.06) ** 2).sum(axis=0)
    names = ["Fp1", "F4", "C3", "P4", "O1"]
    data = raw.get_data(names) + np.outer(np.exp(-np.arange(5.0)), eye)
    info = mne.create_info([*names, "EOG"], raw.info["sfreq"], ["eeg"] * 5 + ["eog"])
    info["line_freq"] = 50
    dirty = mne.io.RawArray(np.vstack([data - data.mean(axis=0), eye]), info)
    cues = mne.Annotations(np.arange(2, raw.times[-1] - 2, 2.0), 0, "cue")
    return dirty.set_montage(raw.get_montage()).set_annotations(cues)


# MNE reads the epochs' metadata in a way that newer versions of pandas deprecate.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_from_a_bids_folder_to_cleaned_epochs_with_two_workers(make_raw, tmp_path):
    mne_bids = pytest.importorskip("mne_bids")
    pytest.importorskip("mne_bids_pipeline")
    root, out = tmp_path / "bids", tmp_path / "out"
    for subject in (1, 2):
        mne_bids.write_raw_bids(
            with_blinks(make_raw(40, seed=subject)),
            mne_bids.BIDSPath(str(subject), task="look", root=root),
            event_id={"cue": 1},
            format="EDF",
            allow_preload=True,
            verbose="error",
        )
    (config := tmp_path / "config.py").write_text(
        CONFIG.format(root=str(root), out=str(out))
    )
    steps = ",".join(f"preprocessing/{step}" for step in [*STEPS, "apply_ica"])
    code = "from mne_bids_pipeline._main import main; main()"
    command = [sys.executable, "-c", code, f"--config={config}", f"--steps={steps}"]
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    path = os.pathsep.join([str(tmp_path), *sys.path])
    env = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": path}
    subprocess.run(command, check=True, env=env)
    for subject in (1, 2):
        folder = out / f"sub-{subject}" / "eeg"
        ica = read_ica(folder / f"sub-{subject}_proc-ica_ica.fif")
        assert type(ica) is SpectralICA and len(ica.exclude) == 1
        assert (ica.n_components_, ica.shrinkage, ica.random_state) == (4, 0.25, 3)
        before, after = (
            mne.read_epochs(folder / f"sub-{subject}_task-look_{name}epo.fif")
            for name in ("", "proc-ica_")
        )
        # The whole model was applied, not the instantaneous one.
        assert_allclose(
            after.get_data(), ica.apply(before.copy()).get_data(), atol=1e-10
        )
        eye = before.get_data("EOG").ravel()
        leaks = [eye @ e.get_data("Fp1").ravel() / (eye @ eye) for e in (before, after)]
        assert leaks[0] > 0.5 and abs(leaks[1]) < 0.03


def test_the_pipelines_arguments_give_way_to_ours():
    given = dict(method="infomax", fit_params={"fastica_it": 5}, max_iter=9)
    given |= dict(n_components=3, random_state=1)
    ica = _pipeline._Choice(SpectralICA, {"rng": 2, "n_components": 5}).make(**given)
    assert (ica.n_components, ica.max_iter, ica.rng) == (5, 9, 2)
    assert "fastica_it" not in ica.fit_params
    assert _pipeline._Choice(TDSEP, {}).make(**given).n_components == 3


def test_another_choice_is_not_taken_from_the_cache():
    choices = [(TDSEP, {}), (SpectralICA, {}), (SpectralICA, {"fmax": 30})]
    assert len({_pipeline._Choice(*choice).key for choice in choices * 2}) == 3


@pytest.mark.parametrize(
    ("args", "options", "match"),
    [
        ([SpaceTimeICA], {}, "must be the class"),
        ([SpectralICA()], {}, "must be the class"),
        ([], {"fmaxx": 30}, "fmaxx"),
    ],
)
def test_mistakes_show_at_once(args, options, match):
    with pytest.raises(TypeError, match=match):
        use_in_bids_pipeline(*args, **options)


def test_an_unknown_pipeline_is_refused(monkeypatch):
    pytest.importorskip("mne_bids_pipeline")
    monkeypatch.setattr(_pipeline, "_STEPS", {"_99_gone": "ICA"})
    monkeypatch.setattr(_pipeline, "_PACKAGE", "mne_bids_pipeline")
    with pytest.raises(RuntimeError, match=r"not those that mne-cica.*upgrade"):
        use_in_bids_pipeline()
