"""EEGLAB's data set, with the instantaneous decomposition."""

from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np
from scipy import io

from ..._spectral.frequency import FrequencyICA
from ..._types import Fittable
from .formats import in_microvolts, scaled_blocks, write_floats


def check_installed() -> None:
    """Raise unless the package that lays out a data set is there."""
    if find_spec("eeglabio") is None:
        raise ImportError("--format eeglab needs eeglabio: pip install eeglabio")


def write_eeglab(path: Path, inst: Fittable, ica: FrequencyICA) -> None:
    """Write a ``.set`` file, and continuous samples in a ``.fdt`` file beside it."""
    if isinstance(inst, mne.BaseEpochs):
        # Their times are those of the continuous data, and would land in other epochs.
        inst.copy().set_annotations(None).export(path)
        changes = {}
    else:
        _write_without_samples(path, inst)
        # EEGLAB has one unit for all channels.
        scales = np.where(in_microvolts(inst.info), 1.0, 1e6)[:, np.newaxis]
        samples = path.with_suffix(".fdt")
        write_floats(samples, (scales * block for block in scaled_blocks(inst)))
        changes = {
            "data": samples.name,
            "datfile": samples.name,
            "pnts": float(inst.n_times),
            "xmax": (inst.n_times - 1) / inst.info["sfreq"],
        }
    fields = {k: v for k, v in io.loadmat(path).items() if not k.startswith("__")}
    names = [str(label[0]).strip() for label in fields["chanlocs"]["labels"].ravel()]
    io.savemat(path, fields | changes | _decomposition(ica, names), appendmat=False)


def _write_without_samples(path: Path, raw: mne.io.BaseRaw) -> None:
    from eeglabio.raw import export_set  # optional

    right, front, up = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    places = np.column_stack([front, -right, up])
    places[~np.nan_to_num(places).any(axis=1)] = np.nan
    notes = raw.annotations
    labels = [
        "boundary" if text.lower().startswith(("edge", "new segment")) else text
        for text in notes.description.tolist()
    ]
    export_set(
        str(path),
        np.zeros((len(places), 2)),
        raw.info["sfreq"],
        raw.ch_names,
        ch_locs=places if np.isfinite(places).any() else None,
        annotations=[labels, notes.onset - raw.first_time, notes.duration]
        if labels
        else None,
        ch_types=[kind.upper() for kind in raw.get_channel_types()],
    )


def _decomposition(ica: FrequencyICA, names: list[str]) -> dict[str, object]:
    """Return the matrices that give MNE's sources from data in µV, and back."""
    return {
        "icaweights": ica._model.filters / 1e6,
        "icasphere": np.eye(len(ica.ch_names)),
        "icawinv": 1e6 * ica._model.maps,
        "icachansind": np.array([names.index(name) + 1.0 for name in ica.ch_names]),
        "icaact": np.empty((0, 0)),
    }
