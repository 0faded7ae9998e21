"""Positions for the channels whose names a montage knows, however they are spelled."""

from collections.abc import Sequence
from string import ascii_uppercase

import mne
import numpy as np
from mne.channels import DigMontage, make_dig_montage, make_standard_montage

from ..._montage import montage_1005
from ..._recordings.channels import is_placed
from ..._types import Fittable
from .decision import some_of
from .names import electrodes, words

_ELECTRODE_TYPES = ("eeg", "ecog", "seeg", "dbs")
_BIOSEMI_SIZES, _BIOSEMI_BANK = (32, 64, 128, 160, 256), 32
_EGI_NETS = {
    32: "GSN-HydroCel-32",
    64: "GSN-HydroCel-65_1.0",
    128: "GSN-HydroCel-129",
    256: "GSN-HydroCel-257",
}
_EGI_REFERENCES = ("vref", "cz", "vertex")
# The 10-20 system renamed these; a montage may hold either name.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def place_channels(inst: Fittable, montage: DigMontage | None = None) -> str:
    """Give positions to the electrodes, in place, and say where they come from.

    Parameters
    ----------
    inst : instance of Raw | Epochs
        The data, with their channel types decided.
    montage : instance of DigMontage | None
        The positions. None keeps those of the recording or, if it has none, takes the
        template that the names point to, if any. A bipolar channel lies between its
        two electrodes.

    Returns
    -------
    origin : str
        A phrase such as ``"the 10-05 template"``; empty if there are no positions.
    """
    names = electrode_names(inst.info)
    if montage is not None:
        if not (found := _match(names, montage.get_positions()["ch_pos"])):
            raise ValueError(
                f"The montage names {some_of(montage.ch_names, 8)}, but the electrodes "
                f"of the recording are {some_of(names, 8) or 'none'}. Give a montage "
                "with the recording's names."
            )
        origin = "the montage"
    elif not names or len(unplaced(inst.info)) < len(names):
        return "the recording" if names or "meg" in inst else ""
    elif (template := _template(inst)) is None:
        return ""
    else:
        origin, montage, found = template
    _set_positions(inst, montage, found)
    return origin


def electrode_names(info: mne.Info) -> list[str]:
    """Return the channels that a montage can place."""
    pairs = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return [name for name, kind in pairs if kind in _ELECTRODE_TYPES]


def unplaced(info: mne.Info) -> list[str]:
    """Return the electrodes that have no position."""
    lost = {channel["ch_name"] for channel in info["chs"] if not is_placed(channel)}
    return [name for name in electrode_names(info) if name in lost]


def _template(inst: Fittable) -> tuple[str, DigMontage, dict[str, np.ndarray]] | None:
    """Return the name, the montage and the positions of the cap that the names fit."""
    if "eeg" not in inst:
        return None
    names = [inst.ch_names[k] for k in mne.pick_types(inst.info, eeg=True, exclude=())]
    if electrodes(names):
        montage = montage_1005()
        found = _match(names, montage.get_positions()["ch_pos"])
        return "the 10-05 template", montage, found
    keys = {_key(name): name for name in names}
    cap, labels = _biosemi(keys, inst.ch_names) or _egi(keys) or ("", [])
    if not cap:
        return None
    montage = make_standard_montage(cap)
    places = zip(labels, montage.get_positions()["ch_pos"].values(), strict=False)
    found = {keys[label]: place for label, place in places if label in keys}
    return f"the {cap} template", montage, found


def _biosemi(keys: dict[str, str], ch_names: list[str]) -> tuple[str, list[str]] | None:
    """Recognise the banks A1 to A32, B1 and so on, beside BioSemi's other channels."""
    if not any(name.upper().startswith(("EXG", "STATUS")) for name in ch_names):
        return None
    for size in reversed(_BIOSEMI_SIZES):
        banks = ascii_uppercase[: size // _BIOSEMI_BANK].lower()
        labels = [f"{bank}{k + 1}" for bank in banks for k in range(_BIOSEMI_BANK)]
        if set(labels) <= set(keys) and len(keys) < size + _BIOSEMI_BANK // 2:
            return f"biosemi{size}", labels
    return None


def _egi(keys: dict[str, str]) -> tuple[str, list[str]] | None:
    """Recognise a whole geodesic net; other small caps are numbered E1, E2 too."""
    for size, cap in _EGI_NETS.items():
        labels = [f"e{k + 1}" for k in range(size)]
        extra = set(keys) - set(labels)
        references = extra & {f"e{size + 1}", *_EGI_REFERENCES, "vertexreference"}
        if set(labels) <= set(keys) and len(extra) <= 1 and (references or size > 64):
            return cap, [*labels, *references]
    return None


def _match(
    names: Sequence[str], places: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the position of each channel that is found among the places."""
    known = {_key(name): place for name, place in places.items()}
    for old, new in _RENAMED.items():
        if (old in known) != (new in known) and "cz" in known:
            known[old] = known[new] = known[old if old in known else new]
    named, found = electrodes(names), {}
    for name in names:
        parts = words(name)
        spellings = [[_key(name)], [e.lower() for e in named.get(name, ())]]
        if len(parts) == 2 and not parts[1].isdigit() and name not in named:
            spellings += [parts, parts[:1]]  # "G1-G2", "G1-Ref"
        keys = next((s for s in spellings if s and set(s) <= set(known)), None)
        if name in places:
            found[name] = places[name]
        elif keys:
            found[name] = _between([known[key] for key in keys])
    # No map can be drawn through two values at one place, so the first channel has it.
    first = {tuple(place.round(6)): name for name, place in reversed(found.items())}
    return {
        name: place
        for name, place in found.items()
        if name in first.values() and np.isfinite(place).all()
    }


def _key(name: str) -> str:
    """Spell a name without case, punctuation, prefix or leading zeros."""
    return "".join(word.lstrip("0") or "0" for word in words(name))


def _between(places: list[np.ndarray]) -> np.ndarray:
    """Return the middle of some places, lifted back on to the scalp."""
    middle = np.mean(places, axis=0)
    radius = np.linalg.norm(places, axis=1).mean()
    return middle * radius / (np.linalg.norm(middle) or 1.0)


def _set_positions(
    inst: Fittable, montage: DigMontage, found: dict[str, np.ndarray]
) -> None:
    given = montage.get_positions()
    landmarks = {key: given[key] for key in ("nasion", "lpa", "rpa")}
    # Without landmarks the positions can only be taken to be in the head's frame.
    complete = all(point is not None for point in landmarks.values())
    frame = given["coord_frame"] if complete else "head"
    inst.set_montage(
        make_dig_montage(found, **landmarks, hsp=given["hsp"], coord_frame=frame),
        on_missing="ignore",
        verbose="error",
    )
