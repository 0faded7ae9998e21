"""How alike the maps of different models are, whatever their channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._mne import warn
from ..solvers._conventions import most_real_rotation
from ..sources._maps import MODALITIES, Maps, blind_to, check_modality, unit_columns
from ._harmonics import Expansion, expand

# Channels of one name are the same if they lie this close, in m. A cap moves with the
# head, so its names mean more than its measured positions; a helmet does not.
_SAME_ELECTRODE, _SAME_COIL = 0.03, 0.002
# Two models are compared channel by channel if they share this much of the smaller set.
_MOSTLY = 0.75
# Fewer channels cannot tell maps apart.
_MIN_CHANNELS = 4


@dataclass(frozen=True)
class Person:
    """The maps of one model, and their harmonics if its channels have positions."""

    maps: Maps
    expansion: Expansion | None

    @classmethod
    def of(cls, maps: Maps) -> Person:
        """Expand the maps, if most of their channels have positions."""
        placed = maps.modelled
        if placed.sum() < max(_MIN_CHANNELS, len(placed) / 2):
            return cls(maps, None)
        return cls(maps, expand(maps.keep(placed)))


def make_people(models: Sequence[Maps], ch_type: str | None) -> list[Person]:
    """Restrict all models to one kind of sensor, and expand their maps."""
    common = sorted(set.intersection(*(set(maps.types) for maps in models)))
    if not common:
        raise ValueError(
            "The models have no sensor type in common, so their maps cannot be "
            "compared. Match EEG with EEG, and MEG with MEG."
        )
    if ch_type is None:
        ch_type = max(common, key=models[0].types.tolist().count)
        ch_type = "meg" if ch_type in MODALITIES["meg"] else ch_type
    types = list(set(check_modality(ch_type, common)) & set(common))
    people = [Person.of(maps.keep(np.isin(maps.types, types))) for maps in models]
    if lost := [k for k, person in enumerate(people) if person.expansion is None]:
        warn(
            f"The models {lost} lack positions on the scalp, so maps are compared by "
            "channel name and no cluster can be tested against chance. For EEG, add "
            "positions with ica.info.set_montage."
        )
    return people


def similarities(people: Sequence[Person]) -> np.ndarray:
    """Return the similarity of all components, in order; 0 within a model."""
    counts = [person.maps.values.shape[1] for person in people]
    blocks = [[np.zeros((rows, columns)) for columns in counts] for rows in counts]
    for a, b in combinations(range(len(people)), 2):
        if (pair := side_by_side(people[a], people[b])) is None:
            raise ValueError(
                f"The models {a} and {b} share fewer than {_MIN_CHANNELS} channels, "
                "and have no positions to interpolate by. Give their channels the same "
                "names, or positions with ica.info.set_montage."
            )
        blocks[a][b] = np.abs(pair[0].conj().T @ pair[1]).clip(max=1)
        blocks[b][a] = blocks[a][b].T
    return np.block(blocks)


def side_by_side(one: Person, other: Person) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the unit maps of two models on the same sensors, if there are any."""
    first, second = _shared_channels(one.maps, other.maps)
    sizes = len(one.maps.values), len(other.maps.values)
    if one.expansion and other.expansion and len(first) < _MOSTLY * min(sizes):
        # Going from many sensors to few invents least.
        target = one.expansion if sizes[0] < sizes[1] else other.expansion
        return _carry(one.expansion, target), _carry(other.expansion, target)
    if len(first) < _MIN_CHANNELS:
        return None
    unknown = np.c_[one.maps.unknown()[first], other.maps.unknown()[second]]
    blind = blind_to(
        unknown, np.sqrt(one.maps.scales[first] * other.maps.scales[second])
    )
    return (
        unit_columns(blind @ one.maps.values[first]),
        unit_columns(blind @ other.maps.values[second]),
    )


def mean_map(
    people: Sequence[Person], components: Sequence[int]
) -> tuple[np.ndarray, Maps]:
    """Return the map nearest to one component of each person, and its channels.

    It is their leading singular vector, which ignores the phase of each.
    """
    expansions = [person.expansion for person in people if person.expansion]
    if len(expansions) == len(people):
        target = max(expansions, key=lambda expansion: len(expansion.seen))
        maps, columns = target.maps, [_carry(e, target) for e in expansions]
    else:
        names = [list(map(str.lower, p.maps.info["ch_names"])) for p in people]
        shared = [name for name in names[0] if all(name in own for own in names)]
        if not shared:
            raise ValueError("The members share no channel, so they have no mean map.")
        kept = [
            person.maps.keep(np.array([own.index(name) for name in shared], int))
            for person, own in zip(people, names, strict=True)
        ]
        maps, columns = kept[0], [unit_columns(m.whitener() @ m.values) for m in kept]
    members = np.array(
        [all_[:, k] for all_, k in zip(columns, components, strict=True)]
    )
    mean = np.linalg.svd(members.T, full_matrices=False)[0][:, :1]
    return (mean * most_real_rotation(mean))[:, 0] * maps.scales, maps


def _carry(source: Expansion, target: Expansion) -> np.ndarray:
    """Return one model's unit maps on the sensors of another."""
    return unit_columns(
        source.seen if source is target else target.fields @ source.coefficients
    )


def _shared_channels(one: Maps, other: Maps) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the channels that are the same in two models."""
    own, others = (np.char.lower(maps.info["ch_names"]) for maps in (one, other))
    _, first, second = np.intersect1d(own, others, return_indices=True)
    gaps = np.linalg.norm(one.positions[first] - other.positions[second], axis=1)
    meg = np.isin(one.types[first], MODALITIES["meg"])
    # An unknown position gives NaN, which is not too far.
    same = ~(gaps > np.where(meg, _SAME_COIL, _SAME_ELECTRODE))
    return first[same], second[same]
