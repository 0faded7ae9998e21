"""Positions for the channels whose names a montage knows, however they are spelled."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from string import ascii_uppercase

import mne
import numpy as np
from mne.channels import DigMontage, make_dig_montage, make_standard_montage

from ..._montage import montage_1005
from ..._recordings.channels import is_placed
from ..._types import Fittable
from .decision import some_of
from .names import electrodes, split_caps, words

_SCALP = ("eeg", "csd")
_ELECTRODE_TYPES = (*_SCALP, "ecog", "seeg", "dbs")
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
        The positions. None keeps those of the recording or, for a cap that has none,
        takes the template that the names point to, if any. A bipolar channel lies
        between its two electrodes. Several caps in one file share their positions.

    Returns
    -------
    origin : str
        A phrase such as ``"the 10-05 template"``; empty if there are no positions.
    """
    names = electrode_names(inst.info)
    if montage is not None:
        places = montage.get_positions()["ch_pos"]
        found = {
            k: v for cap in split_caps(names) for k, v in _match(cap, places).items()
        }
        if not found:
            raise ValueError(
                f"The montage names {some_of(montage.ch_names, 8)}, but the electrodes "
                f"of the recording are {some_of(names, 8) or 'none'}. Give a montage "
                "with the recording's names."
            )
        _set_positions(inst, montage, found, alone=True)
        return "the montage"
    lost, found = set(unplaced(inst.info)), {}
    origin = "the recording" * (len(lost) < len(names) or (not names and "meg" in inst))
    for cap in split_caps(_names_of(inst.info, _SCALP)):
        if cap and lost.issuperset(cap) and (template := _template(cap, inst.ch_names)):
            origin, montage, places = template
            found |= places
    if montage is not None:
        _set_positions(inst, montage, found, alone=len(lost) == len(names))
    return origin


def caps(info: mne.Info) -> list[np.ndarray]:
    """Return the indices of the scalp channels (EEG or CSD) of each cap.

    There is one group, unless the file holds several people or no such channel.
    """
    index = {name: k for k, name in enumerate(info["ch_names"])}
    groups = [[index[n] for n in cap] for cap in split_caps(_names_of(info, _SCALP))]
    if len(groups) == 1:
        # Whatever the names, a second channel at most of the places is a second cap.
        places = defaultdict(list)
        for k in filter(lambda k: is_placed(info["chs"][k]), groups[0]):
            places[tuple(info["chs"][k]["loc"][:3].round(6))].append(k)
        shared = [ks[1:] for ks in places.values() if len(ks) > 1]
        if len(shared) > max(len(places) / 2, 3):
            later = [[k for k in row if k] for row in zip_longest(*shared)]
            groups = [sorted(set(groups[0]).difference(*later)), *map(sorted, later)]
    return [np.array(group) for group in groups if group]


def electrode_names(info: mne.Info) -> list[str]:
    """Return the channels that a montage can place."""
    return _names_of(info, _ELECTRODE_TYPES)


def _names_of(info: mne.Info, kinds: Sequence[str]) -> list[str]:
    pairs = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return [name for name, kind in pairs if kind in kinds]


def unplaced(info: mne.Info) -> list[str]:
    """Return the electrodes that have no position."""
    lost = {channel["ch_name"] for channel in info["chs"] if not is_placed(channel)}
    return [name for name in electrode_names(info) if name in lost]


def _template(
    cap: dict[str, str], ch_names: list[str]
) -> tuple[str, DigMontage, dict[str, np.ndarray]] | None:
    """Return the name, the montage and the positions of the cap that the names fit."""
    if named := electrodes(list(cap.values())):
        montage, known = montage_1005(), {k: v for k, v in cap.items() if v in named}
        # The rest are no electrodes of this system, even if their names are.
        found = _match(known, montage.get_positions()["ch_pos"], named)
        return "the 10-05 template", montage, found
    keys = {_key(bare): name for name, bare in cap.items()}
    title, labels = _biosemi(keys, ch_names) or _egi(keys) or ("", [])
    if not title:
        return None
    montage = make_standard_montage(title)
    places = zip(labels, montage.get_positions()["ch_pos"].values(), strict=False)
    found = {keys[label]: place for label, place in places if label in keys}
    return f"the {title} template", montage, found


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
    cap: dict[str, str],
    places: dict[str, np.ndarray],
    named: dict[str, tuple[str, ...]] | None = None,
) -> dict[str, np.ndarray]:
    """Return the position of each channel that is found among the places."""
    known = {_key(name): place for name, place in places.items()}
    for old, new in _RENAMED.items():
        if (old in known) != (new in known) and "cz" in known:
            known[old] = known[new] = known[old if old in known else new]
    named, found = named or electrodes(list(cap.values())), {}
    for name, bare in cap.items():
        parts = words(bare)
        spellings = [[_key(bare)], [e.lower() for e in named.get(bare, ())]]
        if len(parts) == 2 and not parts[1].isdigit() and bare not in named:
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
    inst: Fittable, montage: DigMontage, found: dict[str, np.ndarray], alone: bool
) -> None:
    """Place channels; if ``alone``, the montage also replaces the digitised head."""
    given = montage.get_positions()
    landmarks = {key: given[key] for key in ("nasion", "lpa", "rpa")}
    # Without landmarks the positions can only be taken to be in the head's frame.
    complete = all(point is not None for point in landmarks.values())
    frame = given["coord_frame"] if complete else "head"
    montage = make_dig_montage(found, **landmarks, hsp=given["hsp"], coord_frame=frame)
    if alone:
        inst.set_montage(montage, on_missing="ignore", verbose="error")
    # MNE places no CSD channel, and none without clearing the others.
    lost = [
        ch for ch in inst.info["chs"] if ch["ch_name"] in found and not is_placed(ch)
    ]
    if lost:
        info = mne.create_info([channel["ch_name"] for channel in lost], 1.0, "eeg")
        info.set_montage(montage, verbose="error")
        for channel, placed in zip(lost, info["chs"], strict=True):
            channel.update(loc=placed["loc"], coord_frame=placed["coord_frame"])
