"""Recordings in which each side is held against its own ear."""

import numpy as np
import pytest

from mne_cica import clean

pytestmark = pytest.mark.slow
# The share of the left ear in the reference of Fz, Cz and Pz.
MIDLINES = {"alternating": (1, 0, 1), "right": (0, 0, 0), "mean": (0.5, 0.5, 0.5)}


def left_ear(person, midline="alternating"):
    shares = 1.0 * (person.places[:, 0] < 0)
    shares[[4, 9, 14]] = MIDLINES[midline]
    return shares


@pytest.mark.parametrize("midline", MIDLINES)
def test_the_pops_of_one_ear(person, midline):
    shares = left_ear(person, midline)
    raw = person.raw(person.source(shares, person.parts["electrode"][13]))
    cleaned, ica = clean(raw, kinds="electrode", rng=0)
    # What is left is the mean of the pops, which lies below all bands.
    assert person.removed(cleaned, raw, person.raw()) > 9
    assert set(ica.findings_[0].channels) == set(np.array(raw.ch_names)[shares > 0])


@pytest.mark.parametrize("reference", [[], "average"], ids=["ears", "average"])
def test_an_ear_that_is_bad_throughout(person, reference):
    noise = person.source(1 - left_ear(person), 6e-5 * person.noise(1, (1, 10))[0])
    raw, truth = (person.raw(*x).set_eeg_reference(reference) for x in ([noise], []))
    cleaned, _ = clean(raw, kinds="electrode", rng=0)
    assert person.removed(cleaned, raw, truth) > 10


@pytest.mark.parametrize("heard", [0, 0.5])
@pytest.mark.parametrize(("under", "depth"), [("T7", 0.7), ("F7 T7 P7 F3 C3 P3", 0.5)])
def test_the_discharges_of_one_side_stay(person, under, depth, heard):
    """The ear may record them too, and then passes them to all of its side."""
    pattern = person.under(under, depth)
    pattern = pattern - heard * pattern[7] * left_ear(person)
    spikes = person.source(pattern, 2e-4 * person.spikes(person.onsets(2, 5)))
    assert person.kept(spikes, kinds="electrode")[0] > 0.95
