"""Writing the cleaned recording, in the format that was asked for."""

import shutil
from pathlib import Path

import mne

from ..._cleaning.channels.decision import ChannelPlan
from ..._spectral.frequency import FrequencyICA
from ..._types import Fittable
from .._jobs.job import Job
from .._prepare import duration
from . import edf, eeglab, formats
from .sidecars import describe_cleaned

_BYTES = {"edf": 2}


def staging_place(scratch: Path, job: Job, path: Path) -> Path:
    """Return where a result is written until all are ready."""
    place = scratch / path.relative_to(job.options.out)
    place.parent.mkdir(parents=True, exist_ok=True)
    return place


def check_writable(inst: Fittable, job: Job) -> None:
    """Raise before the work if the cleaned recording could not be written."""
    file_format = _format(inst, job)
    if isinstance(inst, mne.BaseEpochs) and file_format in ("edf", "brainvision"):
        raise ValueError(
            f"--format {file_format} is for continuous data. For epochs, choose eeglab "
            "or fif."
        )
    if file_format == "edf":
        edf.check_names(inst.ch_names)
    values = duration(inst) * inst.info["sfreq"] * len(inst.ch_names)
    # A recording that stays on disk is cleaned into a FIF file in any case.
    written = {"fif"} if not inst.preload else set()
    written |= {file_format} if job.options.clean else set()
    needed = values * sum(_BYTES.get(name, 4) for name in written)
    if needed > (free := shutil.disk_usage(job.options.out).free):
        raise OSError(
            f"The cleaned recording needs {needed / 1e6:.0f} MB, but {job.options.out} "
            f"has {free / 1e6:.0f} MB free. Make room, or choose another --out."
        )


def write_cleaned(
    scratch: Path, job: Job, cleaned: Fittable, ica: FrequencyICA, plan: ChannelPlan
) -> Fittable:
    """Write the recording and any sidecars; return it, wherever it now lies."""
    file_format = _format(cleaned, job)
    target = job.cleaned_path(isinstance(cleaned, mne.BaseEpochs), file_format)
    path = staging_place(scratch, job, target)
    if file_format == "fif" and not cleaned.preload:  # it was written as it was made
        parts = [
            Path(x).rename(path.with_name(Path(x).name)) for x in cleaned.filenames
        ]
        cleaned = mne.io.read_raw_fif(parts[0], allow_maxshield="yes")
    elif file_format == "fif":
        formats.write_fif(path, cleaned, job.is_bids)
    elif file_format == "edf":
        edf.write_edf(path, cleaned)
    elif file_format == "brainvision":
        formats.write_brainvision(path, cleaned)
    else:
        eeglab.write_eeglab(path, cleaned, ica)
    if job.source and job.source.root:
        describe_cleaned(path, cleaned, plan, job.source.path, job.source.root)
    return cleaned


def _format(inst: Fittable, job: Job) -> str:
    """Only FIF holds the coils of MEG, so a study with both keeps those as FIF."""
    return "fif" if "meg" in inst else job.options.format
