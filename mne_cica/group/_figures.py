"""One cluster in one figure."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np
from matplotlib.figure import Figure

from ..sources._dipoles import Dipoles
from ..sources._figures import draw_dipoles
from ..viz._figures import finish, new_figure
from ..viz._topomap import Scalp, add_key
from ._similarity import Person, mean_map, side_by_side

_PER_ROW = 7
# In inches: the width of the figure, and the heights of a row of maps and of dipoles.
_WIDTH, _MAP_ROW, _DIPOLE_ROW = 9.5, 1.9, 2.8


def draw_cluster(
    people: Sequence[Person],
    members: Sequence[tuple[str, int]],
    fits: Sequence[Dipoles],
    title: str,
    show: bool,
) -> Figure:
    """Draw the mean map and the members, above their dipoles if there are any."""
    maps = _maps_in_phase(people, [component for _, component in members])
    titles = ["Mean", *(f"{name}\nICA{k:03d}" for name, k in members)]
    scalps = [Scalp.of(info, None) for _, info in maps]
    n_rows = -(-len(maps) // _PER_ROW)
    heights = [n_rows * _MAP_ROW] + [_DIPOLE_ROW] * bool(fits)
    figure = new_figure(_WIDTH, sum(heights) + 0.5)
    figure.suptitle(title, parse_math=False)
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    real = not any(np.imag(values).any() for values, _ in maps)
    part = scalps[0].check_part("real" if real and scalps[0].has_phase else None)
    for k, ((values, _), scalp) in enumerate(zip(maps, scalps, strict=True)):
        ax = parts[0].add_subplot(n_rows, min(len(maps), _PER_ROW), k + 1)
        shown = values[scalp.picks].astype(complex)
        image = scalp.draw(ax, shown / np.abs(shown).max(), part)
        ax.set_title(titles[k], fontsize="medium", pad=2, parse_math=False)
    add_key(image, part, 1.0, "of peak", list(parts[0].axes))
    if fits:
        each = [fit.to_mne() for fit in fits]
        columns = [
            np.concatenate([getattr(dipole, name) for dipole in each])
            for name in ("pos", "amplitude", "ori", "gof")
        ]
        dipoles = mne.Dipole(np.arange(len(fits), dtype=float), *columns)
        names, axes = [name for name, _ in members], parts[1].subplots(1, 3)
        draw_dipoles(dipoles, fits[0]._head, names, None, axes, False)
    return finish(figure, show)


def _maps_in_phase(
    people: Sequence[Person], components: list[int]
) -> list[tuple[np.ndarray, mne.Info]]:
    """Return the mean map and then each member's, on its own sensors."""
    values, channels = mean_map(people, components)
    maps = [(values, channels.info)]
    mean = Person.of(replace(channels, values=values[:, np.newaxis]))
    for person, component in zip(people, components, strict=True):
        own = person.expansion.maps if person.expansion else person.maps
        shown = own.whitener() @ own.values[:, component]
        if pair := side_by_side(mean, person):
            overlap = np.vdot(pair[1][:, component], pair[0][:, 0])
            shown = shown * overlap / abs(overlap)
        maps.append((shown, own.info))
    return maps
