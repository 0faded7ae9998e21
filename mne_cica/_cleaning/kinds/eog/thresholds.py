"""What counts as a blink or a glance."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """Powers are multiples of a source's power while the eyes rest.

    Attributes
    ----------
    quiet, active : (float, float)
        The powers over which a source stops being quiet, and becomes active.
    burst, lone_burst : float
        The power of blinks that recur, and of one that comes alone. The brain's own
        sources reach the first too, and only the judge tells them apart.
    step, steps : float, int
        The power of the slope of saccades, and how many are needed.
    misfit : float
        The share of a source's map that the eyes may leave unexplained.
    agreement : float
        The correlation with an EOG that stands for a map, where there are no positions.
    suspicion, misshapen : float, (float, float)
        The evidence that the shape of a blink or a step gives, and what a spike and a
        rhythm lose of it. That exceeds what a map gives where the eyes and the cortex
        over them both fit.
    persistence : (float, float)
        The share of its steepest change that a spike keeps after 80 ms, at most, and
        that the briefest blink keeps.
    sharpness : (float, float)
        The share of its power above 11 Hz, from a brief blink to a spike.
    swing, evenness : (float, float)
        From a blink to a rhythm: the depth of the autocorrelation's first trough, and
        the smaller peak over the larger one of the other sign.
    crest : (float, float)
        The steepest slope over the usual one, from a rhythm to glances to and fro.
    least_share : float
        A source of which less than this would go is not worth a finding.
    follower, followers : float, int
        Lids and eyeballs move apart, so a blink has up to so many further maps. Each
        must rise by this factor more than chance.
    follower_recurs : float
        Its power in the median blink, over that in the mean one.
    follower_share : float
        The most power that one has, over the blink's. More is another source.
    glance : float
        A map of which the eyes leave less than this needs neither: they have moved.
    """

    quiet: tuple[float, float] = (3.0, 6.0)
    active: tuple[float, float] = (6.0, 16.0)
    burst: float = 12.0
    lone_burst: float = 40.0
    step: float = 12.0
    steps: int = 6
    misfit: float = 0.3
    agreement: float = 0.6
    suspicion: float = 0.7
    misshapen: tuple[float, float] = (2.4, 1.4)
    persistence: tuple[float, float] = (0.0, 0.2)
    sharpness: tuple[float, float] = (0.02, 0.07)
    swing: tuple[float, float] = (0.5, 0.66)
    evenness: tuple[float, float] = (0.68, 0.82)
    crest: tuple[float, float] = (2.6, 3.3)
    least_share: float = 0.02
    follower: float = 1.5
    followers: int = 5
    follower_recurs: float = 0.25
    follower_share: float = 0.3
    glance: float = 0.06


THRESHOLDS = Thresholds()
