"""The command on a simulated recording, whose sources are known."""

import mne
import numpy as np
from mne.preprocessing import ICA

from .._files import scratch_folder
from .._spectral.frequency import FrequencyICA
from ..metrics import phase_gradient
from ..simulation import Simulation, simulate_recording
from ._fitting import learn
from ._jobs.job import REPORT, Job
from ._jobs.planning import planned
from ._messages import Progress, quietly
from ._options import Options
from ._process import load, process

_ARTEFACTS = {"fixed": "blinks", "delayed": "delayed pulse", "mains": "mains"}
_FREQ, _DIRECTION, _SPEED = 10.0, 60.0, 4.0
# As in a head, there are more sources than channels, so none separates perfectly.
_N_BACKGROUND = 64


def run_demo(options: Options) -> int:
    """Clean a simulation, write its report and print how near the truth it is."""
    job = planned(Job(None, "simulated", options))
    if job.action == "skip":
        print(f"{job.path(REPORT)} is there already; --overwrite redoes it.")
        return 0
    print(
        "This recording is simulated: 32 EEG channels, 2 minutes. Planted in it are "
        "blinks,\na pulse that reaches each channel with its own delay, and mains.",
        flush=True,
    )
    truth = simulate_recording(
        n_background=_N_BACKGROUND,
        wave_freq=_FREQ,
        wave_direction=_DIRECTION,
        wave_speed=_SPEED,
        rng=job.options.seed,
    )
    progress = Progress(job.stem, alone=True)
    with quietly() as notes, scratch_folder(options.out) as spool:
        run = load(job, notes, progress, truth.raw.copy())
        learned, (done,) = learn([run], spool, notes, progress)
        outcome, closing = process(run, learned, done, spool, notes, progress)
        with progress.step("Cleaning with MNE's ICA, to compare"):
            peer = _clean_with_mne(truth, job.options.seed)
        lines = _comparison(truth, outcome.cleaned.get_data(), peer)
        wave = _wave(outcome.ica, truth)
    peer_is = (
        "MNE: a notch filter, FastICA and its detectors, given the pulse as an ECG."
    )
    print(closing, "", *lines, peer_is, "", wave, sep="\n")
    return 0


def _clean_with_mne(truth: Simulation, seed: int) -> np.ndarray:
    """Notch, fit FastICA, and remove what MNE's detectors find.

    MNE cannot look for a heart in EEG without an ECG, so it is given the true pulse.
    """
    pulse = 1e-4 * truth.sources[[truth.kinds.index("delayed")]]
    lead = mne.io.RawArray(
        pulse, mne.create_info(["ECG"], truth.raw.info["sfreq"], "ecg")
    )
    raw = truth.raw.copy().add_channels([lead], force_update_info=True)
    raw.notch_filter(raw.info["line_freq"])
    ica = ICA(max_iter=200, rng=seed).fit(raw)
    found = ica.find_bads_eog(raw, "Fp1")[0] + ica.find_bads_ecg(raw)[0]
    return ica.apply(raw, exclude=found).get_data("eeg")


def _comparison(truth: Simulation, *results: np.ndarray) -> list[str]:
    """Tabulate how much of each source went, and the error that is left."""
    data = truth.raw.get_data()
    parts = {name: truth.get_contribution(kind) for kind, name in _ARTEFACTS.items()}
    brain = data - sum(parts.values())
    parts["travelling wave (brain)"] = wave = truth.get_contribution("travelling")
    parts["other brain signal"] = brain - wave
    rows = {
        f"Removed of {name}": [
            np.vdot(data - x, part) / np.vdot(part, part) for x in results
        ]
        for name, part in parts.items()
    }
    rows["Error left, of the brain's power"] = [
        (x - brain).var() / brain.var() for x in results
    ]
    return [
        f"{'':36}{'mne-cica':>10}{'MNE':>10}",
        *(
            f"{name:36}{ours:z10.1%}{theirs:z10.1%}"
            for name, (ours, theirs) in rows.items()
        ),
    ]


def _wave(ica: FrequencyICA, truth: Simulation) -> str:
    """Measure the wave in the component whose map is most like its true one."""
    band = np.abs(ica.freqs_ - _FREQ).argmin()
    maps, picks = (
        ica.mixing_matrices_[band],
        mne.pick_channels(truth.raw.ch_names, ica.ch_names),
    )
    true = truth.get_maps(_FREQ)[picks, truth.kinds.index("travelling")]
    best = np.nanargmax(np.abs(true.conj() @ maps) / np.linalg.norm(maps, axis=0))
    positions = np.array([channel["loc"][:3] for channel in ica.info["chs"]])
    wave = phase_gradient(maps[:, best], positions, ica.freqs_[band])
    return (
        f"The wave, component {best}, goes towards {wave.direction:.0f} degrees at "
        f"{wave.speed:.1f} m/s (truth: {_DIRECTION:.0f} degrees, {_SPEED:.1f} m/s)."
    )
