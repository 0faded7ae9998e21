"""Which pattern explains the non-real part of a map, if any does."""

from functools import lru_cache

import numpy as np

from .layout import Layout
from .plane_wave import PlaneWaves, fit_at, standardise, standing_misfit
from .rivals import radial_misfit, rotating_misfit

#: A pattern must explain at least this share of what is not real in a map.
MIN_FIT = 0.5
DIPOLES = "two dipoles"
_WAVES = "plane", "rotating", "radial"
# One pattern beats another if it leaves less by this factor. Both are first
# charged what a head's departure from any of them leaves, and part of the noise: the
# fits absorb the rest.
_CLEARLY, _HEAD_MISFIT, _NOISE_LEFT = 1.75, 0.02, 0.1
# This share of noise maps is allowed to reach MIN_FIT; as many maps find that level.
_CHANCE, _N_NOISE_MAPS = 0.025, 400


def plane_misfit(values: np.ndarray, wave: PlaneWaves) -> float:
    """Return the share of a map's non-real power that a plane wave leaves."""
    return 1.0 if wave.radial[0] else float(wave.misfits[0] / standing_misfit(values))


def compare_patterns(
    values: np.ndarray, wave: PlaneWaves, layout: Layout
) -> dict[str, float]:
    """Return the share of a standardised map's non-real power that each wave leaves."""
    closed = wave.misfits[0] / standing_misfit(values) if wave.radial[0] else 1.0
    return {
        "plane": plane_misfit(values, wave),
        "rotating": rotating_misfit(values, layout),
        "radial": min(radial_misfit(values, layout), closed),
    }


def fit_of(misfit: float, layout: Layout) -> float:
    """Turn the share that is left into a fit from 0 to 1 that allows for chance."""
    level = _chance_misfit(layout.positions.tobytes(), layout.referenced)
    if level < 1e-4:  # so few sensors that a wave fits anything
        return 0.0
    return float(np.clip(1 - misfit / min(level / (1 - MIN_FIT), 1), 0, 1))


def best_wave(misfits: dict[str, float], noise: float = 0.0) -> str:
    """Name the best kind of wave; a plane one, unless another is clearly better."""
    other = min(_WAVES[1:], key=misfits.__getitem__)
    return other if _beats(misfits[other], misfits["plane"], noise) else "plane"


def name_pattern(
    misfits: dict[str, float], noise: float, layout: Layout, plain: bool
) -> str:
    """Name what the data cannot rule out; ``noise`` is a share of the non-real power.

    The other waves must beat a plane one clearly if that is ``plain``: it has a
    direction, and is too long to be their alias.
    """
    wave = best_wave(misfits, noise) if plain else min(_WAVES, key=misfits.__getitem__)
    own, rival = misfits[wave], misfits.get(DIPOLES, np.inf)
    names = [
        name
        for name, misfit, other in ((wave, own, rival), (DIPOLES, rival, own))
        if fit_of(misfit, layout) >= MIN_FIT and not _beats(other, misfit, noise)
    ]
    return " or ".join(names) or "irregular"


def _beats(first: float, second: float, noise: float) -> bool:
    baseline = _HEAD_MISFIT + _NOISE_LEFT * noise
    return _CLEARLY * (first + baseline) < second + baseline


@lru_cache(maxsize=16)
def _chance_misfit(positions: bytes, referenced: bool) -> float:
    """Return the misfit that the luckiest noise maps have on these sensors."""
    layout = Layout.of(np.frombuffer(positions).reshape(-1, 3), referenced)
    n = len(layout.positions)
    noise = np.random.default_rng(n).standard_normal((_N_NOISE_MAPS, 2 * n))
    maps = standardise(noise.view(complex), layout)
    misfits = fit_at(maps, layout, layout.focus(np.ones(n))).misfits
    return float(np.quantile(misfits / standing_misfit(maps), _CHANCE))
