"""What counts as muscle."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """Powers are multiples of a source's power between its bursts.

    Attributes
    ----------
    fmin, least_top : float
        Muscle is removed from the first frequency on, in Hz; below it the brain is the
        stronger. The data must reach the second.
    factor : float
        By how much more than chance a direction must rise in the bursts.
    burst, share, lone_burst : float
        The power of bursts that add this share to a source, and of rare ones.
    slope : float
        The least exponent of their spectrum. The brain's falls at least as 1 / f.
    huge_burst, huge_slope : float
        A power that no brain source reaches. A clenched jaw also moves the electrodes,
        so this exponent at the high frequencies alone is then enough.
    breadth : float
        The median rise over the mean rise across the band; a gamma rhythm gives less.
    size : (float, float)
        The amplitudes of a burst, over the channels' usual one, between which it goes
        from what broadband gamma can reach to what it cannot.
    suspicion : (float, float)
        The evidence that those two sizes give.
    rise, risen : (float, float), float
        The same for their power, and the evidence that the second adds.
    seconds : float
        The least length of data.
    """

    fmin: float = 14.0
    least_top: float = 34.0
    factor: float = 1.5
    burst: float = 8.0
    share: float = 0.15
    lone_burst: float = 40.0
    slope: float = -0.5
    huge_burst: float = 100.0
    huge_slope: float = -2.0
    breadth: float = 0.3
    size: tuple[float, float] = (0.4, 1.3)
    suspicion: tuple[float, float] = (-0.4, 0.8)
    rise: tuple[float, float] = (60.0, 200.0)
    risen: float = 0.7
    seconds: float = 5.0


THRESHOLDS = Thresholds()
