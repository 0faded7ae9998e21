"""What the names of channels say, in clinical, sleep, research and headset files."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from ..._montage import montage_1005

# Each pattern must match a whole word of the name, without its number. The first
# that matches decides, so a quantity derived from a lead comes before the lead.
_KINDS = {
    "misc": r"rate|bpm|ibi|hrv|cq|eq|hsi|pow|quality|imp(edance)?|gaze\w*|pupil\w*"
    r"|delta|theta|alpha|beta|gamma|s[ap]?o2|osat|oxy\w*|pleth?\w*|ppg|bvp|pulse\w*"
    r"|(et)?co2\w*|snor\w*|sound|audio|mic|light|photo\w*|photic|erg|ergo|position"
    r"|body|acc[xyz]|accel\w*|gyro?\w*|mag[xyz]|magnetometer|mot|motion|battery"
    r"|counter|interpolated|time\w*|packet\w*|index|bursts|suppr|cpap|pressure"
    r"|analog|digital|other|validation",
    "eog": r"\w*eog\w*|[vh]eo[lrud]?|[lr][vh]e|[lr]?eyes?[lr]?|blinks?",
    "ecg": r"\w*e[ck]g\w*|heart",
    "emg": r"\w*emg\w*|chin\w?|sub?ment\w*|menton|[lr]?legs?[lr]?|[lr]?arm|tib\w*"
    r"|masseter|deltoid",
    "resp": r"resp\w*|breath\w*|thor\w*|chest|abd\w*|\w*flow|nasal|therm\w*|cannula"
    r"|ptaf|effort|belt|ribcage",
    "gsr": r"gsr|eda|scr",
    "temperature": r"temperature",
    "stim": r"trig\w*|status|sti|stim|markers?|mark|mkr|events?",
}
# These also name depth electrodes and nets (LOC1 to LOC8, E1 to E128), so they count
# only if they are not one of a numbered series.
_KINDS_UNLESS_SERIES = {
    "eog": r"[lr]oc|[lr][ul]c|[lr]?io|[lr]?so|lo",
    "emg": r"[lr]at",
    "resp": r"tho|air",
    "temperature": r"temp",
    "misc": r"acc|hr|pr|pos|ph|sum",
}
_SERIES = 4
# In contacts; a longer series is a grid.
_LONGEST_SHAFT = 18
_CAP_STEMS = {"eeg", "ch", "chan", "channel"}
_SLEEP_EYES = ("e1", "e2")
_INTRACRANIAL = {"ecog": "ecog", "seeg": "seeg", "dbs": "dbs"}
_SPARE = re.compile(r"exg|ex|bip|aux|dc|ext|misc|ain|adc|pg")
_PREFIXES = ("eeg", "pol", "raw")
_EARS = ("A1", "A2", "M1", "M2")
# The anterior temporal electrodes of clinical EEG, by their nearest 10-10 places, and
# the cerebellar ones of Neuroscan's caps.
_ALIASES = {"t1": "FT9", "t2": "FT10", "cb1": "I1", "cb2": "I2"}


def without_accents(name: str) -> str:
    """Return a name with plain letters for those that have accents."""
    letters = unicodedata.normalize("NFKD", name)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(name: str) -> list[str]:
    """Split a name into lower-case words, without a prefix such as ``EEG``."""
    plain = name if name.isascii() else without_accents(name)
    parts = re.findall(r"[^\W_]+", plain.lower())
    while len(parts) > 1 and parts[0] in _PREFIXES:
        del parts[0]
    return parts


def kinds_by_name(names: Sequence[str]) -> dict[str, str]:
    """Return the channel type of each name that tells one, other than scalp EEG."""
    firsts = {(words(name) or [""])[0] for name in names}
    series = Counter(_stem(word) for word in firsts if word != _stem(word))
    found = {name: _kind(words(name), series) for name in names}
    return {name: kind for name, kind in found.items() if kind}


def is_spare(name: str) -> bool:
    """Return whether this names an amplifier's extra input, such as ``EXG3``."""
    return any(_SPARE.fullmatch(_stem(word)) for word in words(name))


def split_caps(names: Sequence[str]) -> list[dict[str, str]]:
    """Group the channels of a file with several caps, such as ``S1_Fp1``, ``Fp1-B``.

    Each group gives the names of its channels without the cap's tag. A name with no
    such tag belongs to the first, which in the usual case is the only one.
    """
    tagged: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for name in names:
        parts = words(name)
        for k, word in enumerate(parts):
            if word in _known() or re.fullmatch(r"[a-z]\d+", word):
                tagged[*parts[:k], "", *parts[k + 1 :]][name] = word
    # P1 in P1_Cz is a tag, since more channels share it than share Cz.
    groups, taken = [], set[str]()
    for tag, group in sorted(tagged.items(), key=lambda item: -len(item[1])):
        group = {name: word for name, word in group.items() if name not in taken}
        if len(group) >= _SERIES and not (tag[0] == "" and tag[-1].upper() in _EARS):
            groups.append(group)
            taken.update(group)
    shared = set(groups[0].values()) if groups else set()
    groups = [g for g in groups if 2 * len(shared & {*g.values()}) > len(g)]
    if len(groups) < 2:
        return [{name: name for name in names}]
    order = {name: k for k, name in enumerate(names)}
    groups.sort(key=lambda group: order[next(iter(group))])
    groups[0] |= {n: n for n in names if not any(n in group for group in groups)}
    return [dict(sorted(g.items(), key=lambda item: order[item[0]])) for g in groups]


def electrodes(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the 10-05 electrode of each channel, or the two of a bipolar channel.

    Names that are not of that system are left out. So are those that fit by chance, as
    the contacts C1 to C6 of a grid do.
    """
    found = {k: pair for cap in split_caps(names) for k, pair in _on_cap(cap).items()}
    return {name: found[name] for name in names if name in found}


def _on_cap(cap: dict[str, str]) -> dict[str, tuple[str, ...]]:
    found = {name: pair for name in cap if (pair := _electrodes(cap[name]))}
    firsts = {name: (words(bare) or [""])[0] for name, bare in cap.items()}
    stems = {
        name: _stem(firsts[name]) or _stem(found[name][0].lower()) for name in found
    }
    others = [word for name, word in firsts.items() if name not in found]
    series = [
        s for word in others if (s := _stem(word)) != word and s in stems.values()
    ]
    if len(found) < len(others) or len(series) >= 2:
        found = {name: found[name] for name in found if stems[name] not in series}
        # No implant is named after the midline, or after both poles of the head.
        left = {stems[name] for name in found}
        midline = len(left) >= 3 and any(stem.endswith("z") for stem in left)
        if not (midline or {"fp", "c", "o"} <= left):
            return {}
    seconds = Counter(pair[1] for pair in found.values() if len(pair) == 2)
    common = [name for name, count in seconds.items() if count > max(len(found) / 2, 1)]
    return {
        name: pair[:1] if pair[-1] in (*_EARS, *common) else pair
        for name, pair in found.items()
    }


def contact_kind(names: Sequence[str]) -> str | None:
    """Return "ecog" or "seeg" if names run like the contacts of several implants.

    A cap is numbered in one series, or in banks that are named by one letter.
    """
    firsts = [(words(name) or [""])[0] for name in names]
    counts = Counter(_stem(word) for word in set(firsts) if word != _stem(word))
    series = {stem: n for stem, n in counts.items() if stem and n >= _SERIES}
    if len(series) < 2 or sum(series.values()) < 0.8 * len(names) or electrodes(names):
        return None
    if all(len(stem) == 1 for stem in series) or series.keys() & _CAP_STEMS:
        return None
    return "ecog" if max(series.values()) > _LONGEST_SHAFT else "seeg"


def _kind(parts: list[str], series: Counter[str]) -> str | None:
    if not parts:
        return None
    if kind := _INTRACRANIAL.get(_stem(parts[0])):
        return kind
    for kind, pattern in _KINDS.items():
        if any(re.fullmatch(pattern, form) for w in parts for form in (w, _stem(w))):
            return kind
    if parts[0] in _SLEEP_EYES and series["e"] <= len(_SLEEP_EYES):
        return "eog"
    if series[stem := _stem(parts[0])] < _SERIES:
        for kind, pattern in _KINDS_UNLESS_SERIES.items():
            if re.fullmatch(pattern, stem):
                return kind
    return None


def _stem(word: str) -> str:
    return word.rstrip("0123456789")


def _electrodes(name: str) -> tuple[str, ...]:
    known, parts = _known(), words(name)
    if len(parts) > 1 and parts[0].isdigit():  # "12-Cz"
        del parts[0]
    if parts and (joined := re.fullmatch(r"(\w+[\dz])([am][12])", parts[0])):
        parts = list(joined.groups())  # "C3M2"
    if not parts or parts[0] not in known:
        return ()
    return tuple(known[word] for word in parts[:2] if word in known)


@cache
def _known() -> dict[str, str]:
    return {name.lower(): name for name in montage_1005().ch_names} | _ALIASES
