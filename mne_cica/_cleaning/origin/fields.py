"""The potentials and magnetic fields of current dipoles in a head of radius 1.

Each function returns (n_dipoles, n_sensors, 3): a map for each direction of the moment.

References
----------
Berg P, Scherg M (1994). A fast method for forward computation of multiple-shell
spherical head models. Electroencephalogr Clin Neurophysiol 90:58-64.

Sarvas J (1987). Basic mathematical and electromagnetic concepts of the biomagnetic
inverse problem. Phys Med Biol 32:11-22.
"""

import numpy as np

# Three dipoles in a uniform sphere stand for one under fluid, skull and scalp. These
# are their eccentricities and sizes for the radii and conductivities that MNE assumes.
_BERG = ((0.9448, 0.4147), (0.6677, 2.0718), (-0.2920, -0.0309))


def free_potentials(dipoles: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
    """Return potentials with no skull in the way, as for the eyes or a muscle."""
    apart = electrodes - dipoles[:, np.newaxis]
    return apart / _length(apart) ** 3


def skull_potentials(dipoles: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
    """Return the potentials of dipoles in the brain, at electrodes on the sphere."""
    products, radii = dipoles @ electrodes.T, (electrodes**2).sum(axis=1)
    depths = (dipoles**2).sum(axis=1, keepdims=True)
    outward, inward = np.zeros((2, *products.shape))
    for eccentricity, size in _BERG:
        along = radii - eccentricity * products
        squares = along + eccentricity * (eccentricity * depths - products)
        bent = (far := np.sqrt(squares)) + along
        apart = size * (2 / squares + 1 / bent) / far
        outward += apart + size / bent
        inward += eccentricity * apart
    total = outward[:, np.newaxis] * electrodes.T
    total -= inward[:, np.newaxis] * dipoles[..., np.newaxis]
    return total.swapaxes(1, 2)


def free_fields(
    dipoles: np.ndarray, coils: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """Return the magnetic fields of dipoles outside the head, such as the heart."""
    return np.cross(free_potentials(dipoles, coils), normals)


def sphere_fields(
    dipoles: np.ndarray, coils: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """Return the magnetic fields of dipoles in a conducting sphere."""
    inner = dipoles[:, np.newaxis]
    apart = coils - inner
    a, r = _length(apart), _length(coils)
    along = _dot(apart, coils) / a
    f = a * (r * a + r**2 - _dot(inner, coils))
    slope = (a**2 / r + along + 2 * a + 2 * r) * _dot(coils, normals)
    slope -= (a + 2 * r + along) * _dot(inner, normals)
    return np.cross(inner, normals / f - coils * (slope / f**2))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...k,...k->...", first, second)[..., np.newaxis]


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(vectors, vectors))
