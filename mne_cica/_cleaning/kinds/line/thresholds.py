"""What decides whether a line is found, and whether it is removed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """Frequencies are in Hz.

    Attributes
    ----------
    tolerance, usual : float
        Grids, stimulators and amplifiers' clocks keep within the first share of their
        nominal frequency, and mostly within the second.
    proofs : int
        The harmonics that may prove a comb. The fifth of 60 Hz is the sixth of 50 Hz,
        and would prove neither.
    strict, lenient : float
        The odds of a false peak: for one that must prove a comb, and for a further one.
    ratio : float
        The least power of a line over its background. With hours of data, a ripple
        would be significant too.
    overtone, response : int, float
        Steady-state responses have harmonics up to about this order and frequency.
    rhythms : float
        Below this lie the brain's rhythms and most of those responses.
    aliases, fmin : int, float
        The highest aliased harmonic, and the lowest frequency at which one is removed.
    faint : float
        An alias with less than this share of its comb's power (-25 dB) is left.
    misleading : float
        The power over the background from which the other detectors and the fit must
        not see a line. A lower one adds next to nothing to any of their bands.
    seconds : float
        The least length of a stretch. Shorter ones cannot tell 50 Hz from 60 Hz.
    """

    tolerance: float = 0.01
    usual: float = 0.003
    proofs: int = 4
    strict: float = 1e-5
    lenient: float = 1e-3
    ratio: float = 1.3
    overtone: int = 6
    response: float = 125.0
    rhythms: float = 45.0
    aliases: int = 25
    fmin: float = 2.0
    faint: float = 0.003
    misleading: float = 10.0
    seconds: float = 0.15


THRESHOLDS = Thresholds()
