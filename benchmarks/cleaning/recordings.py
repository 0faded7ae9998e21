"""Real recordings that have no loader in the package, high-passed at 1 Hz.

They are downloaded once, to the cache of ``mne_cica.datasets``. Do not redistribute
those whose terms are not named here.
"""

import mne
import numpy as np
from scipy.io import loadmat

from mne_cica import datasets
from mne_cica._montage import montage_1005
from mne_cica.datasets._fetch import fetch

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
TEN_TWENTY = _TEN_TWENTY.split()
OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


def as_raw(data, sfreq, names, mains):
    """Return volts as a Raw under the average reference, which ICLabel requires."""
    types = ["ecg" if name == "ECG" else "eeg" for name in names]
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, types))
    raw.info["line_freq"] = mains
    return raw.set_montage(montage_1005()).filter(1, None).set_eeg_reference()


def motor(subject, names=TEN_TWENTY):
    """Return two minutes of an adult who blinks and moves, without the events."""
    raw = datasets.load_motor_imagery(subject, 3)
    names = names or raw.ch_names[::2]
    return as_raw(raw.get_data(names, tmax=120), raw.info["sfreq"], names, 60)


def clinical(name):
    """Return 50 s of a patient, with an ECG (Jing et al. 2023; ODC-By 1.0)."""
    (file,) = fetch(f"clinical/{name}.mat", None).values()
    names = "Fp1 F3 C3 P3 F7 T7 P7 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T8 P8 O2 ECG"
    return as_raw(1e-6 * loadmat(file)["seg"], 200, names.split(), 60)


def sleep():
    """Return 10 min of N2 with spike-waves (Nascimento et al. 2022; CC BY-ND 4.0)."""
    (file,) = fetch("clinical/ifcn6.edf", None).values()
    rows = [OLD_NAMES.get(name, name) for name in TEN_TWENTY]
    data = 1e-3 * mne.io.read_raw(file).get_data([*rows, "EKG"])  # µV, marked as mV
    return as_raw(data, 128, [*TEN_TWENTY, "ECG"], 60)


def children():
    """Yield eight restless children (Nasrabadi et al.); unit and order are inferred."""
    names = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz"
    for file in fetch("children", None).values():
        data = loadmat(file)[file.stem.partition("_")[2]].T
        yield as_raw(1e-7 * data, 128, names.split(), 50)


def tidy():
    """Yield a minute of five adults, with few artefacts (Zyma et al. 2019)."""
    rows = [f"EEG {OLD_NAMES.get(name, name)}" for name in TEN_TWENTY]
    for file in fetch("arithmetic", None).values():
        data = mne.io.read_raw(file).get_data(rows, tmax=60)
        yield as_raw(np.array(data), 500, TEN_TWENTY, 50).resample(200)
