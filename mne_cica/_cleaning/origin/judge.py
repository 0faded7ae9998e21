"""Weighing cortex against the other sources of a map.

Each sort of source gives a family of maps, and leaves a share of a measured map
unexplained. The log of the ratio of two such shares is the evidence between them. No
head model is exact, so a tolerance is added to both: where both fit well the evidence
is near zero, and the time course decides. A caller adds that as its *suspicion*.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import mne
import numpy as np

from .sensors import RADIUS, Sensors, group_sensors
from .sources import Family, SourceSpace

REFERENCES = (
    "Berg P, Scherg M (1994). A multiple source approach to the correction of eye "
    "artifacts. Electroencephalogr Clin Neurophysiol 90:229-241.",
    "Delorme A, Palmer J, Onton J, Oostenveld R, Makeig S (2012). Independent EEG "
    "sources are dipolar. PLoS ONE 7:e30135.",
)
# A dipole has six unknowns, so fewer channels than this cannot speak against it.
_LEAST_CHANNELS = 8
# The share of a map that cortex is then taken to leave, as it does of a real source.
_USUAL_MISFIT = 0.05
# The most that it may leave of a map that the user is told is the brain's.
_NAMED = 0.25
# A background is whitened down to this share of its mean power, and no further, since
# the errors of the head model lie in its weak directions.
_REGULARISATION = 0.1
_INSIDE = {"ecog", "seeg", "dbs"}
_WORDS = {
    "eyes": "the eyes",
    "far": "a distant source",
    "muscle": "a muscle",
    "electrode": "a single sensor",
    "known": "the artefact's own map",
}


@dataclass(frozen=True)
class Case:
    """What one kind of artefact pleads before the judge.

    Attributes
    ----------
    rivals : tuple of str
        Its sources, among "eyes", "far", "muscle" and "electrode".
    tolerance : float
        The share of a map that is put down to the errors of the head model.
    unexplained : float
        It may have any map that cortex leaves more of than this share.
    widespread : bool
        Whether many patches of cortex at once count as cortex. They would explain the
        eyes and the heart too.
    """

    rivals: tuple[str, ...]
    tolerance: float = 0.02
    unexplained: float = np.inf
    widespread: bool = False


class Noise(NamedTuple):
    """What the background adds to some maps.

    Attributes
    ----------
    covariance : ndarray, shape (n_channels, n_channels)
        That of the scaled channels.
    sizes : ndarray, shape (n_maps,)
        The multiple of it that each map has.
    """

    covariance: np.ndarray
    sizes: np.ndarray


class Verdict(NamedTuple):
    """The judgement of some maps; each field has one value for each.

    Attributes
    ----------
    evidence : ndarray
        For the artefact if positive, and for cortex if negative.
    cortex, rival : ndarray
        The shares that the best cortical source and the best rival leave unexplained.
    tolerance : ndarray
        The share that is put down to the head model and to the background.
    """

    evidence: np.ndarray
    cortex: np.ndarray
    rival: np.ndarray
    tolerance: np.ndarray


@dataclass(frozen=True, eq=False)
class _View:
    """One group of sensors, under one metric."""

    space: SourceSpace
    transform: np.ndarray
    families: dict[str, Family] = field(default_factory=dict)

    def family(self, name: str) -> Family:
        if name not in self.families:
            maps, places, unknowns = getattr(self.space, name)
            rows = np.array(maps.transpose(2, 0, 1), np.float32, order="C")
            unit = self.transform / (np.abs(self.transform).max(initial=0) or 1)
            seen = (rows @ unit.T.astype(np.float32)).transpose(1, 2, 0)
            self.families[name] = Family.of(seen, places, unknowns)
        return self.families[name]

    def seen(self, maps: np.ndarray) -> np.ndarray:
        return self.projection @ maps[self.space.sensors.rows]

    @cached_property
    def projection(self) -> np.ndarray:
        return self.transform @ self.space.sensors.projector


class Judge:
    """Says where maps come from, on a spherical head that needs no MRI.

    Parameters
    ----------
    info : instance of mne.Info
        The channels.
    scales : ndarray, shape (n_channels,)
        The usual size of each one's sensor type.
    """

    def __init__(self, info: mne.Info, scales: np.ndarray) -> None:
        self._info, self._scales = info, scales
        self._views: dict[bytes, list[_View]] = {}

    @cached_property
    def spaces(self) -> list[SourceSpace]:
        """The sources, as each cap and each type of MEG sensor sees them."""
        return [SourceSpace(s) for s in group_sensors(self._info) if len(s.rows) > 1]

    @cached_property
    def types(self) -> np.ndarray:
        """The type of each channel."""
        return np.array(self._info.get_channel_types())

    @cached_property
    def plain(self) -> np.ndarray:
        """The matrix that scales the channels, and takes out their reference."""
        matrix = np.diag(1 / self._scales)
        for sensors in (space.sensors for space in self.spaces):
            matrix[sensors.rows] = sensors.projector @ matrix[sensors.rows]
        return matrix

    @cached_property
    def surrogate(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariance that all of cortex gives, and that of the references."""
        model, common = np.zeros((2, *2 * [len(self._scales)]))
        for space in self.spaces:
            own = np.ix_(space.sensors.rows, space.sensors.rows)
            model[own], common[own] = space.spread, space.sensors.referenced
        return model, common

    @property
    def is_inside(self) -> bool:
        """Whether any electrode lies inside the skull."""
        return bool(_INSIDE & set(self.types))

    @property
    def unjudged(self) -> str:
        """What to say of an origin if no map can be placed; empty if one can."""
        return self.cannot and f"not judged by its map, as {self.cannot}"

    @cached_property
    def cannot(self) -> str:
        """Why no map can be placed in the head; empty if one can."""
        most = max((len(space.sensors.rows) for space in self.spaces), default=0)
        if most >= _LEAST_CHANNELS:
            return ""
        if self.is_inside:
            return "the electrodes lie inside the skull"
        if most:
            return f"{most} channels are too few to place a source"
        return "the channels have no positions"

    def weigh(
        self,
        maps: np.ndarray,
        case: Case,
        known: np.ndarray | None = None,
        noise: Noise | None = None,
        whiten: bool = False,
    ) -> Verdict:
        """Judge (n_channels, n) maps in sensor units, under any reference.

        ``known`` has up to three maps of the artefact as measured in this person.
        The map of a single event has ``noise``. To ``whiten`` it makes that count most
        which stands out from the background, but enlarges the model's errors too.
        """
        cortex, rival, total, chance = np.zeros((4, maps.shape[1]))
        brain = ("cortex", "bilateral", *["widespread"] * case.widespread)
        for view in self._views_of(noise.covariance if noise and whiten else None):
            seen = view.seen(maps)
            power = (seen**2).sum(axis=0) + 1e-300
            seen = seen / np.sqrt(power)
            rivals = [view.family(name) for name in case.rivals]
            if known is not None:
                rivals.append(Family.of(view.seen(known)[np.newaxis]))
            if len(view.space.sensors.rows) < _LEAST_CHANNELS:
                cortex += power * _USUAL_MISFIT
            else:
                cortex += power * _least([view.family(name) for name in brain], seen)
            rival += power * _least(rivals, seen)
            total += power
            if noise:
                # Cortex has more to choose from, and fits noise better in few channels.
                own, rows = view.projection, view.space.sensors.rows
                own = own * self._scales[rows]
                level = np.vdot(own @ noise.covariance[rows][:, rows], own)
                chance += noise.sizes * level * min(_LEAST_CHANNELS / len(own), 1)
        if not self.spaces:
            cortex, rival, total = np.full(
                (3, len(total)), [[_USUAL_MISFIT]] * 2 + [[1]]
            )
        cortex, rival = cortex / total, rival / total
        best = np.minimum(rival, case.unexplained)
        tolerance = case.tolerance + chance / total
        evidence = np.log((cortex + tolerance) / (best + tolerance))
        return Verdict(evidence, cortex, rival, tolerance)

    def explains(self, values: np.ndarray, case: Case) -> bool:
        """Return whether cortex fits a map well enough to be named as its origin."""
        return bool(self.weigh(values[:, np.newaxis], case).cortex[0] < _NAMED)

    def misfit(self, maps: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Return the share of each map that the best of some sorts of source leaves."""
        left, total = np.zeros((2, maps.shape[1]))
        for view in self._views_of(None):
            power = ((seen := view.seen(maps)) ** 2).sum(axis=0) + 1e-300
            left += power * _least(list(map(view.family, names)), seen / np.sqrt(power))
            total += power
        return left / total

    def describe(self, values: np.ndarray, case: Case, is_brain: bool) -> str:
        """Say in words where one map comes from."""
        if self.cannot:
            return self.unjudged
        views = self._views_of(None)
        view = max(views, key=lambda view: np.linalg.norm(view.seen(values)))
        seen = view.seen(values[:, np.newaxis])
        seen = seen / (np.linalg.norm(seen) + 1e-300)
        fits = {name: view.family(name).fit(seen) for name in ("cortex", *case.rivals)}
        share = {name: float(fit[0][0]) for name, fit in fits.items()}
        both = view.family("bilateral").fit(seen)
        # Two sides fit a little better than one, even where there is one.
        sides = "bilateral" if 1 - both[0][0] < (1 - share["cortex"]) / 2 else "cortex"
        found, index = both if sides == "bilateral" else fits["cortex"]
        rival = max(case.rivals, key=share.__getitem__, default="")
        if is_brain:
            place = view.family(sides).places[index[0]]
            where = self._place(view.space.sensors, place, sides == "bilateral")
            other = rival and f" ({_WORDS[rival]}: {share[rival]:.0%})"
            return f"{where}, which explains {found[0]:.0%} of its map{other}"
        if share.get(rival, 0) < 0.7:
            return f"no place in the cortex, which explains {found[0]:.0%} of its map"
        return (
            f"{_WORDS[rival]}, with {share[rival]:.0%} of its map explained (cortex: "
            f"{found[0]:.0%})"
        )

    def _place(self, sensors: Sensors, place: np.ndarray, both: bool) -> str:
        size = np.linalg.norm(place)
        x, y, z = place / size
        region = "parietal" if z > 0.5 else "occipital"
        if abs(x) > 0.75 and z < 0.45 and y < 0.55:
            region = "temporal"
        elif y > -0.3:
            region = "frontal" if y > 0.25 else "central"
        side = "midline" if abs(x) < 0.15 else "left" if x < 0 else "right"
        towards = sensors.places @ place / np.linalg.norm(sensors.places, axis=1)
        name = self._info["ch_names"][sensors.rows[towards.argmax()]]
        where = f"{region} cortex of both sides" if both else f"{side} {region} cortex"
        return f"{where}, about {100 * RADIUS * (1 - size):.0f} cm under {name}"

    def _views_of(self, background: np.ndarray | None) -> list[_View]:
        key = b"" if background is None else background.tobytes()
        if key not in self._views:
            self._views[key] = [
                _View(space, self._transform(space.sensors, background))
                for space in self.spaces
            ]
        return self._views[key]

    def _transform(self, sensors: Sensors, background: np.ndarray | None) -> np.ndarray:
        """Return the matrix into the space in which a group's maps are compared."""
        rows = sensors.rows
        basis, sizes, _ = np.linalg.svd(sensors.projector)
        basis = basis[:, sizes > 0.5]
        if background is not None:
            cov = basis.T @ background[np.ix_(rows, rows)] @ basis
            powers, axes = np.linalg.eigh(cov)
            level = max(powers.mean(), 1e-300)
            basis = basis @ axes / np.sqrt(powers.clip(0) / level + _REGULARISATION)
        return basis.T / self._scales[rows]


def _least(families: Sequence[Family], maps: np.ndarray) -> np.ndarray:
    """Return the least misfit of each unit column, allowing for what was fitted."""
    misfits = [np.ones(maps.shape[1])]
    for family in families:
        freedom = max(1 - family.unknowns / len(maps), 0.3)
        misfits.append((1 - family.fit(maps)[0]).clip(0) / freedom)
    return np.min(misfits, axis=0)
