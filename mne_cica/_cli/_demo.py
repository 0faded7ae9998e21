"""The command on a simulated recording, whose sources are known."""

from argparse import Namespace
from typing import Any

import numpy as np

from ..metrics import phase_gradient
from ..simulation import Simulation, simulate_recording
from ._job import Job, process, quietly

_NAMES = {
    "fixed": "blinks",
    "delayed": "delayed pulse",
    "travelling": "travelling wave",
    "mains": "mains",
}
_FREQ, _DIRECTION, _SPEED = 10.0, 60.0, 4.0


def run_demo(options: Namespace) -> int:
    """Fit a simulation, write its report and print how well its sources came back."""
    job = Job("a simulated recording", "simulated", options)
    if job.is_finished():
        print(f"{job.path('report.html')} is there already; --overwrite redoes it.")
        return 0
    print("This recording is simulated: 32 EEG channels, 2 minutes.", flush=True)
    truth = simulate_recording(
        wave_freq=_FREQ, wave_direction=_DIRECTION, wave_speed=_SPEED, rng=options.seed
    )
    with quietly() as caught:
        ica, _ = process(job, truth.raw.copy(), caught)
        lines = _recovery(ica, truth)
    print(*lines, f"Report: {job.path('report.html')}", sep="\n")
    return 0


def _recovery(ica: Any, truth: Simulation) -> list[str]:
    ica, raw = ica.copy(), truth.raw
    ica.exclude, ica.exclude_bands = [], {}
    parts = [
        raw.get_data() - ica.apply(raw.copy(), exclude=[k]).get_data()
        for k in range(ica.n_components_)
    ]
    lines, best = ["Known source     Variance recovered, by components"], {}
    for kind, name in _NAMES.items():
        left = truth.get_contribution(kind)
        total, chosen = (left**2).sum(), []
        for _ in range(2):
            errors = [((left - part) ** 2).sum() for part in parts]
            if min(errors) < (left**2).sum() - 0.01 * total:
                chosen.append(int(np.argmin(errors)))
                left = left - parts[chosen[-1]]
        best[kind] = (chosen or [0])[0]
        lines.append(f"{name:17}{1 - (left**2).sum() / total:.1%}, {chosen}")
    band = np.abs(ica.freqs_ - _FREQ).argmin()
    wave = phase_gradient(
        ica.mixing_matrices_[band, :, best["travelling"]],
        np.array([ch["loc"][:3] for ch in ica.info["chs"]]),
        ica.freqs_[band],
    )
    lines.append(
        f"The wave goes towards {wave.direction:.0f} degrees at {wave.speed:.1f} m/s "
        f"(truth: {_DIRECTION:.0f} degrees, {_SPEED:.1f} m/s)."
    )
    return lines
