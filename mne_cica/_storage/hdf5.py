"""The model file: versioned HDF5, written atomically, with no pickle.

``doc/file_format.rst`` describes the layout.
"""

import json
import os
from collections.abc import Callable
from datetime import date, datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import h5io
import h5py
import mne
import numpy as np
from scipy import sparse

from .. import __version__
from .._files import check_destination, replacing
from .._mne import logger, warn
from .._types import PathLike
from .schema import Fields

FORMAT_VERSION = 3
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_TITLE = "mne_cica"
_STORED_KINDS = {"dict", "ndarray", "int", "unicode"}
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def write_fields(
    fname: PathLike, estimator_name: str, fields: Fields, *, overwrite: bool = False
) -> None:
    """Write the fields of an estimator.

    They must be plain data: None, numbers, strings, arrays, lists, tuples,
    dictionaries, random generators, or MNE's Info and Covariance.
    """
    path = check_destination(fname, overwrite)
    if not path.name.endswith(("-ica.h5", "_ica.h5")):
        warn(
            f"This filename ({path}) does not conform to the naming conventions. The "
            "file is HDF5, and its name should end with -ica.h5 or _ica.h5."
        )
    logger.info(f"Writing the model to {path}")
    with replacing(path) as scratch:
        scratch.write_bytes(encode_fields(estimator_name, fields))


def encode_fields(estimator_name: str, fields: Fields) -> bytes:
    """Return the content of a model file.

    It is made in memory, as HDF5 crashes the process if a write to disk fails.
    """
    arrays: dict[str, np.ndarray] = {}
    state = {name: _encode(value, name, arrays) for name, value in fields.items()}
    content = {
        "format_version": FORMAT_VERSION,
        "written_by": f"mne-cica {__version__}",
        "estimator": estimator_name,
        "state": json.dumps(state),
        "arrays": arrays,
    }
    with h5py.File(buffer := BytesIO(), "w") as file:
        h5io.write_hdf5(file, content, title=_TITLE)
    return buffer.getvalue()


def read_fields(path: Path, embedded: bytes | None = None) -> tuple[str, int, Fields]:
    """Return the class name, the format version and the fields of a model file.

    ``embedded`` is the HDF5 part of the file, if that is not all of it.
    """
    try:
        with h5py.File(path if embedded is None else BytesIO(embedded), "r") as file:
            foreign = _foreign_content(file)
            content = {} if foreign else h5io.read_hdf5(file, title=_TITLE)
        if not foreign and (version := content["format_version"]) <= FORMAT_VERSION:
            state, arrays = json.loads(content["state"]), content["arrays"]
            fields = {name: _decode(value, arrays) for name, value in state.items()}
            return content["estimator"], version, fields
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise damaged(path) from error
    if foreign:
        raise ValueError(f"{path} {foreign}, not a model saved by mne-cica.")
    raise ValueError(
        f"{path} has the newer format version {version}; this release reads up to "
        f"version {FORMAT_VERSION}. Upgrade mne-cica to open it."
    )


def damaged(path: Path) -> ValueError:
    """Return the error for a model file that is not whole."""
    return ValueError(
        f"{path} is truncated or damaged. Copy it again, or fit the model anew."
    )


def _foreign_content(file: h5py.File) -> str | None:
    """Say what the file is, unless it can be one of ours."""
    if _TITLE not in file:
        return "is a foreign HDF5 file"
    kinds = set()
    file.visititems(lambda _, node: kinds.add(str(node.attrs.get("TITLE"))))
    # h5io can rebuild arbitrary objects, which a model file never holds.
    return None if kinds <= _STORED_KINDS else "holds foreign objects"


def _encode(value: object, name: str, arrays: dict[str, np.ndarray]) -> object:
    """Return ``value`` as JSON data, moving its numeric arrays to ``arrays``."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biufc":
            return {"text_array": value.astype(str).tolist()}
        key = name if name not in arrays else f"{name}.{len(arrays)}"
        arrays[key] = np.atleast_1d(value)
        return {"array": key, "shape": value.shape}
    if sparse.issparse(value):  # MaxFilter's cross-talk matrix
        return {"sparse": _encode(sparse.csc_array(value).toarray(), name, arrays)}
    if isinstance(value, list):
        return [_encode(item, name, arrays) for item in value]
    if isinstance(value, tuple | range | set):
        return {"tuple": _encode(list(value), name, arrays)}
    if isinstance(value, dict):
        kind = {mne.Info: "info", mne.Covariance: "covariance"}.get(type(value), "dict")
        return {kind: [_encode(list(item), name, arrays) for item in value.items()]}
    if isinstance(value, date):
        return {
            "datetime" if isinstance(value, datetime) else "date": value.isoformat()
        }
    if isinstance(value, np.random.Generator):
        return {"generator": _encode(value.bit_generator.state, name, arrays)}
    if isinstance(value, np.random.RandomState):
        return {"random_state": _encode(value.get_state(), name, arrays)}
    if isinstance(value, np.random.SeedSequence):
        return {"seed_sequence": _encode(value.state, name, arrays)}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if callable(value):  # code is not stored; MNE also keeps only the name
        return getattr(value, "__name__", repr(value))
    raise TypeError(
        f"Cannot save {name}, which holds a {type(value).__name__}. Replace it with "
        "numbers, strings, arrays, lists or dictionaries."
    )


def _decode(node: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Invert :func:`_encode`."""
    if isinstance(node, list):
        return [_decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]].reshape(node["shape"])
    ((kind, value),) = node.items()
    return _DECODERS[kind](_decode(value, arrays))


def _covariance(items: list[Any]) -> mne.Covariance:
    fields = dict(items)
    fields["projs"] = [mne.Projection(**proj) for proj in fields["projs"]]
    cov = mne.Covariance(
        *(fields[key] for key in ("data", "names", "bads", "projs", "nfree"))
    )
    cov.update(fields)
    return cov


def _generator(state: dict[str, Any]) -> np.random.Generator:
    known = {name: getattr(np.random, name) for name in _BIT_GENERATORS}
    bits = known[state["bit_generator"]]()
    bits.state = state
    return np.random.Generator(bits)


def _random_state(state: Any) -> np.random.RandomState:
    random_state = np.random.RandomState()
    random_state.set_state(state)
    return random_state


_DECODERS: dict[str, Callable[[Any], object]] = {
    "covariance": _covariance,
    "date": date.fromisoformat,
    "datetime": datetime.fromisoformat,
    "dict": dict,
    "generator": _generator,
    "info": lambda items: mne.Info(**dict(items)),
    "random_state": _random_state,
    "seed_sequence": lambda state: np.random.SeedSequence(**state),
    "sparse": sparse.csc_array,
    "text_array": np.array,
    "tuple": tuple,
}
