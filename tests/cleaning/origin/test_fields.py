"""The judge's head gives the maps that MNE's forward solutions give."""

import mne
import numpy as np
import pytest

from mne_cica._cleaning.origin import fields
from mne_cica._cleaning.origin.sensors import _CENTRE, RADIUS, group_sensors


def likeness(first, second):
    sizes = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return (first * second).sum(axis=0) / sizes


def test_potentials_under_the_skull(heads):
    positions, moments = heads.draw(np.random.default_rng(0), 40, (0.02, 0.078))
    theirs = heads.fields(heads.eeg, positions, moments)
    theirs -= theirs.mean(axis=0)
    (cap,) = group_sensors(heads.eeg)
    maps = cap.of_brain((positions - heads.centre) / heads.sphere.radius)
    ours = np.einsum("sck,sk->cs", maps, moments)
    assert likeness(ours, theirs).min() > 0.999
    ratios = np.linalg.norm(ours, axis=0) / np.linalg.norm(theirs, axis=0)
    assert np.ptp(ratios) < 0.03 * ratios.mean()


@pytest.mark.parametrize("kind", ["mag", "grad"])
def test_fields_of_a_sphere(heads, kind):
    info = heads.helmet()
    positions, moments = heads.draw(np.random.default_rng(0), 40, (0.03, 0.065))
    sphere = mne.make_sphere_model(_CENTRE, None)
    theirs = heads.fields(info, positions, moments, sphere)
    group = group_sensors(info)[kind == "grad"]
    assert set(info.get_channel_types(group.rows)) == {kind}
    maps = group.of_brain((positions - _CENTRE) / RADIUS)
    ours = np.einsum("sck,sk->cs", maps, moments)
    assert np.abs(likeness(ours, theirs[group.rows])).min() > 0.995


def test_a_radial_dipole_is_silent_and_one_outside_follows_biot_and_savart():
    coils = np.random.default_rng(0).normal(size=(20, 3))
    normals = coils / np.linalg.norm(coils, axis=1, keepdims=True)
    place, moment = np.array([[0.2, -0.3, 0.5]]), np.array([1.0, 2.0, -1.0])
    inside = fields.sphere_fields(place, 1.3 * normals, normals)[0]
    np.testing.assert_allclose(inside @ place[0], 0, atol=1e-12)
    apart = 1.3 * normals - place
    field = np.cross(moment, apart) / np.linalg.norm(apart, axis=1)[:, None] ** 3
    radial = (field * normals).sum(axis=1)
    np.testing.assert_allclose(
        fields.free_fields(place, 1.3 * normals, normals)[0] @ moment, radial
    )
    # The currents in a sphere add nothing to the radial field.
    np.testing.assert_allclose(inside @ moment, radial, atol=1e-12)
