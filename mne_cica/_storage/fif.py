"""One FIF file for two readers.

MNE writes the instantaneous model as one of its own. The HDF5 file of the whole model
goes into one further tag, which MNE's reader passes over.
"""

import gzip
import json
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from mne.io.constants import FIFF
from mne.preprocessing import ICA

# Not from mne.preprocessing, where a script may have put our reader in its place.
from mne.preprocessing.ica import read_ica as read_with_mne

from .._files import check_destination, replacing
from .._mne import logger, warn
from .._types import PathLike
from .hdf5 import HDF5_SIGNATURE, damaged, encode_fields, write_fields
from .schema import Fields

_GZIP_SIGNATURE = b"\x1f\x8b"
FIF_SIGNATURES = (b"\x00\x00\x00\x64", _GZIP_SIGNATURE)
_ENDINGS = ("-ica.fif", "_ica.fif", "-ica.fif.gz", "_ica.fif.gz")
# Every tag starts with its kind, its type, its size and where the next one is.
_HEADER = struct.Struct(">iiii")
_LARGEST_TAG = 2**31 - 1
# This outlives the tag when MNE saves the model again, and a new fit replaces it.
_DESCRIPTION = "Instantaneous part of a model from mne-cica"
_MATRICES = (
    "pre_whitener_",
    "pca_mean_",
    "pca_components_",
    "pca_explained_variance_",
    "unmixing_matrix_",
)
_SETTINGS = (
    "n_components",
    "n_pca_components",
    "allow_ref_meg",
    "current_fit",
    "exclude",
    "n_samples_",
    "reject_",
)
# MNE joins these with semicolons, and so cannot read one that holds any.
_JOINED = ("method", "fit_params", "n_iter_", "labels_")


def write_ica(
    fname: PathLike, ica: ICA, estimator_name: str, fields: Fields, overwrite: bool
) -> None:
    """Write an ICA as FIF if the name asks for that, and otherwise as HDF5."""
    if not Path(fname).name.endswith(_ENDINGS):
        write_fields(fname, estimator_name, fields, overwrite=overwrite)
        return
    path = check_destination(fname, overwrite)
    _say_what_mne_sees(path, ica, estimator_name)
    with replacing(path) as scratch:
        content = _assemble(ica, estimator_name, fields, scratch.parent)
        zipped = path.suffix == ".gz"
        # Higher levels gain nothing on floating-point numbers.
        scratch.write_bytes(gzip.compress(content, 2) if zipped else content)


def read_embedded(path: Path) -> bytes | None:
    """Return the HDF5 part of a FIF file; None if it has none."""
    with path.open("rb") as file:
        zipped = file.read(len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE
    try:
        with gzip.open(path) if zipped else path.open("rb") as file:
            if file.read(len(FIF_SIGNATURES[0])) != FIF_SIGNATURES[0]:
                raise ValueError(f"{path} is a foreign file: compressed, but not FIF.")
            file.seek(0)
            return _find_tag(file)
    except (struct.error, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(path) from error


def read_instantaneous(path: Path) -> ICA:
    """Read a file that MNE wrote, and warn if it once held more."""
    try:
        ica = read_with_mne(path)
    except Exception as error:  # MNE's reader fails in many ways on a cut file
        raise ValueError(
            f"{path} is truncated, or is a foreign FIF file that holds no ICA "
            f"solution ({error})."
        ) from error
    if ica.info is not None and _DESCRIPTION in (ica.info["description"] or ""):
        warn(
            f"{path} was saved again by MNE, which kept only the instantaneous model. "
            "That is returned, with its exclude and labels_. To keep the whole model, "
            "open files with mne_cica.read_ica before changing them."
        )
    return ica


def _say_what_mne_sees(path: Path, ica: ICA, estimator_name: str) -> None:
    logger.info(
        f"Writing the model to {path}. MNE's read_ica opens it as the instantaneous "
        f"model; mne_cica.read_ica opens the whole {estimator_name}."
    )
    if partly := sorted(set(ica.exclude_bands) - set(ica.exclude)):
        warn(
            f"The components {partly} are excluded in some bands only, which the "
            f"instantaneous model cannot do. Open {path.name} with mne_cica.read_ica; "
            "MNE's reader leaves them in the data."
        )
    if escaped := _escaped_names(ica.ch_names):
        warn(
            "MNE's ICA files hold only ASCII channel names without colons, so its "
            f"reader will see these changed: {escaped}. mne_cica.read_ica keeps them."
        )


def _assemble(ica: ICA, estimator_name: str, fields: Fields, folder: Path) -> bytes:
    """Return MNE's file, with our tag before the one that ends it."""
    if len(whole := encode_fields(estimator_name, fields)) > _LARGEST_TAG:
        raise ValueError(
            "The model is larger than the 2 GB that FIF allows. Give the file a name "
            "that ends with -ica.h5."
        )
    with TemporaryDirectory(dir=folder) as scratch:
        _as_mne(ica).save(theirs := Path(scratch, "plain-ica.fif"), verbose="warning")
        plain = theirs.read_bytes()
    header = _HEADER.pack(
        FIFF.FIFF_NOP, FIFF.FIFFT_BYTE, len(whole), FIFF.FIFFV_NEXT_SEQ
    )
    return b"".join([plain[: -_HEADER.size], header, whole, plain[-_HEADER.size :]])


def _as_mne(ica: ICA) -> ICA:
    """Return the instantaneous model in MNE's class, with values that it can store."""
    plain = ICA(method="infomax", noise_cov=ica.noise_cov)  # this needs no package
    for name in _MATRICES:
        setattr(plain, name, getattr(ica, name))
    for name in (*_SETTINGS, *_JOINED):
        text = json.dumps(getattr(ica, name), default=_plain_value)
        text = text.replace(";", ",") if name in _JOINED else text
        setattr(plain, name, json.loads(text))
    plain.info = ica.info.copy()
    notes = ica.info["description"], _DESCRIPTION
    plain.info["description"] = "\n".join(filter(None, notes))
    if escaped := _escaped_names(ica.ch_names):
        plain.info.rename_channels(escaped)
    plain.ch_names = plain.info["ch_names"]
    return plain


def _escaped_names(names: list[str]) -> dict[str, str]:
    """Return stand-ins for the channel names that MNE cannot write and read back."""
    escaped = {
        name: name.encode("ascii", "backslashreplace").decode().replace(":", r"\x3a")
        for name in names
    }
    return {name: other for name, other in escaped.items() if other != name}


def _plain_value(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "__name__", repr(value))


def walk_tags(file: BufferedIOBase) -> Iterator[tuple[int, int]]:
    """Yield the kind and the size of each tag, with the file at its data.

    Raises struct.error if the file ends before its last tag.
    """
    while True:
        kind, _, size, following = _HEADER.unpack(file.read(_HEADER.size))
        if size < 0 or 0 < following < file.tell():
            raise struct.error("a tag points backwards")
        end = file.tell() + size
        yield kind, size
        if following < 0:
            return
        file.seek(following or end)


def is_whole(path: Path) -> bool:
    """Return whether a FIF file has its last tag."""
    try:
        with path.open("rb") as file:
            return bool(list(walk_tags(file)))
    except struct.error:
        return False


def _find_tag(file: BufferedIOBase) -> bytes | None:
    spare = [file.read(size) for kind, size in walk_tags(file) if kind == FIFF.FIFF_NOP]
    return next((data for data in spare[::-1] if data.startswith(HDF5_SIGNATURE)), None)
