"""From downloaded files to a Raw that is ready to use."""

import os
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.datasets import eegbci

from .._checks import check_int
from .._montage import montage_1005
from ._fetch import cache_folder, explain_failure, fetch

# By file number. Files 11 and 12 hold the corrupted sphenoidal channels.
_SEIZURE_CHANNELS = {
    **dict(
        enumerate(["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"], 1)
    ),
    **dict(enumerate(["F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz"], 13)),
}


@mne.verbose
def load_attention(
    *, path: str | os.PathLike[str] | None = None, verbose: Any = None
) -> mne.io.BaseRaw:
    """Load EEGLAB's recording of a visual attention task.

    It has 30 EEG and 2 EOG channels at 128 Hz for 238 s, unfiltered, with 80
    ``square`` stimuli and 74 ``rt`` responses as annotations. The file consists of
    3 s epochs joined end to end; each seam is marked ``BAD boundary``.

    Parameters
    ----------
    path : path-like | None
        The cache folder. None takes ``MNE_CICA_DATA``, else MNE's data folder.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    raw : instance of mne.io.Raw
        The preloaded recording, with electrode positions.

    Notes
    -----
    Cite Makeig et al. (1999), J. Neurosci. 19:2665. The data state no licence, so do
    not redistribute them.
    """
    file = fetch("attention", path)["eeglab_data.set"]
    raw = mne.io.read_raw_eeglab(file, preload=True)
    raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"})
    seams = np.arange(89, raw.n_times, 385)
    raw.annotations.append(seams / raw.info["sfreq"], 0.0, "BAD boundary")
    return raw


@mne.verbose
def load_seizure(
    *, path: str | os.PathLike[str] | None = None, verbose: Any = None
) -> mne.io.BaseRaw:
    """Load a scalp recording of one epileptic seizure.

    It has 19 EEG channels at 100 Hz for 500 s. The two corrupted sphenoidal channels
    are left out and each channel's offset is removed.

    Parameters
    ----------
    path : path-like | None
        The cache folder. None takes ``MNE_CICA_DATA``, else MNE's data folder.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    raw : instance of mne.io.Raw
        The preloaded recording, with template electrode positions.

    Notes
    -----
    The files state no unit; microvolts are assumed. The order of the channels is
    uncertain, so draw no conclusion about the side of the focus. There is no clinical
    mark of the onset.

    Acknowledge Dr. Beth Malow and cite Ombao, Raz, von Sachs and Malow (2001), JASA
    96:543. The data state no licence, so do not redistribute them.
    """
    files = fetch("seizure", path)
    data = np.array([np.loadtxt(files[f"ch{k:02d}.inp"]) for k in _SEIZURE_CHANNELS])
    info = mne.create_info(list(_SEIZURE_CHANNELS.values()), 100.0, "eeg")
    raw = mne.io.RawArray(1e-6 * (data - data.mean(axis=1, keepdims=True)), info)
    return raw.set_montage(montage_1005())


@mne.verbose
def load_motor_imagery(
    subject: int,
    runs: int | Sequence[int],
    *,
    path: str | os.PathLike[str] | None = None,
    verbose: Any = None,
) -> mne.io.BaseRaw:
    """Load runs of PhysioNet's motor movement and imagery recordings.

    They have 64 EEG channels at 160 Hz, unfiltered. The all-zero samples that end
    some runs are cut off, and the joins between runs are annotated.

    Parameters
    ----------
    subject : int
        From 1 to 109.
    runs : int | sequence of int
        From 1 to 14. Runs 1 and 2 are rest with eyes open and closed. In runs 3, 7,
        11 (executed) and 4, 8, 12 (imagined), ``T1`` is the left and ``T2`` the right
        fist. In runs 5, 9, 13 and 6, 10, 14 they are both fists and both feet.
    path : path-like | None
        The cache folder. None takes ``MNE_CICA_DATA``, else MNE's data folder.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    raw : instance of mne.io.Raw
        The preloaded runs end to end, with template electrode positions.

    Notes
    -----
    Cite Schalk et al. (2004), IEEE Trans. Biomed. Eng. 51:1034, and Goldberger et al.
    (2000), Circulation 101:e215. The licence is ODC-By 1.0.
    """
    numbers = [check_int("runs", run) for run in np.atleast_1d(runs)]
    if check_int("subject", subject) > 109 or not numbers or max(numbers) > 14:
        raise ValueError(
            "subject must be from 1 to 109 and runs from 1 to 14, got "
            f"subject={subject} and runs={runs}."
        )
    folder = cache_folder(path)
    with explain_failure(f"runs {numbers} of motor imagery subject {subject}", folder):
        files = eegbci.load_data(subject, numbers, path=folder, update_path=False)
    parts = []
    for file in files:
        part = mne.io.read_raw_edf(file, preload=True, verbose="error")
        last = np.flatnonzero(part.get_data().any(axis=0))[-1]
        parts.append(part.crop(tmax=part.times[last]))
    raw = mne.concatenate_raws(parts)
    eegbci.standardize(raw)
    return raw.set_montage(montage_1005())
