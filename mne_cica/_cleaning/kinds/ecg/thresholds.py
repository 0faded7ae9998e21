"""What counts as a heart."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """Discharges and flashes recur as regularly as a heart, so a rhythm is not enough.

    Attributes
    ----------
    in_lead, in_component : (float, float)
        The standard deviations by which beats stand out, and the share of the time in
        usual intervals: in an ECG, where any arrhythmia is believed, and without one.
    clear : float
        The same first figure where epochs are too short to show intervals.
    sharp_from, sharp : float, (float, float)
        A frequency in Hz, and the shares of a wave's peak that lie above it, from a
        slow discharge to a QRS complex.
    misfit, qrs, large, travels : float, float, (float, float), float
        If a distant source leaves more than the first share of the map, the wave must
        be as sharp as the second, or be a pulse with the third share of all power;
        less if its share outside its main map is the fourth.
    clock, steady : float
        The change from one interval to the next: in seconds below which a machine sets
        the pace, and as a share of the interval below which only a heart does.
    memory : float
        Breathing sways a heart's pace, so that successive intervals correlate by this.
    turning : (float, float)
        The share of a wave's power outside its main map, from a discharge to a pulse
        that travels.
    suspicion : (float, float)
        The evidence of a wave that is neither sharp, steady nor turning, and of one
        that is.
        Spikes are sharp too, so where no map can be judged only steadiness counts.
    seconds : float
        The least length of data.
    """

    in_lead: tuple[float, float] = (4.0, 0.3)
    in_component: tuple[float, float] = (3.5, 0.7)
    clear: float = 6.0
    sharp_from: float = 14.0
    sharp: tuple[float, float] = (0.15, 0.33)
    misfit: float = 0.25
    qrs: float = 0.6
    large: tuple[float, float] = (0.3, 0.05)
    travels: float = 0.4
    clock: float = 0.004
    steady: float = 0.025
    memory: float = 0.2
    turning: tuple[float, float] = (0.22, 0.32)
    suspicion: tuple[float, float] = (-1.0, 0.9)
    seconds: float = 10.0


THRESHOLDS = Thresholds()
