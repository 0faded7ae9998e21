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


@dataclass(frozen=True)
class GazeThresholds:
    """Powers are multiples of that of the brain in a source.

    Attributes
    ----------
    band : (float, float)
        Where gaze is removed, in Hz. Below lies the drift of the electrodes.
    upto : (float, float)
        The frequency up to which it goes whole, without saccades and with them.
    excess : (float, float)
        The powers of those slowest waves over which their subtraction fades in.
    present : (float, float)
        The same for the faster ones, moment by moment.
    event : (float, float)
        The power from which a moment is judged as an event, for the slowest waves and
        for the others.
    steepest : float
        The share of the time in which a source changes fastest.
    step : float
        The power of a slope, over that around it, in a step or a spike.
    steps : (int, float)
        The steps that show eyes in motion: in all, and in a second.
    persistence : (float, float)
        The share of its change that a spike keeps after 80 ms, at most, and a step.
    spike : (float, float)
        The seconds around a spike that a line bridges.
    upward : float
        The share of the steps up and down that must be held, and so be no blinks.
    spiking : float
        The spikes for each step from which the faster movements to the side stay.
    least_share : float
        A source of which less than this would go is not worth a finding.
    misfit : (float, float)
        The share of a map that the eyes may leave unexplained, for up and down and for
        sideways. Beyond it the source stays.
    surrogate : (float, float)
        The weight of the model's cortex beside the data's covariance, in the filters
        for the slowest waves and for the others.
    error : float
        The weight of each channel's own noise in that model.
    controls : int
        So many places of that cortex show how the brain's spectrum rises towards 0 Hz.
    spared : float
        The weight in that covariance of the events that the judge left to the brain.
    suspicion : float
        The evidence for the eyes in a source's spectrum. Rhythmic delta has it too.
        Saccades double it.
    """

    band: tuple[float, float] = (0.03, 7.0)
    upto: tuple[float, float] = (0.7, 1.3)
    excess: tuple[float, float] = (3.0, 5.0)
    present: tuple[float, float] = (2.0, 4.0)
    event: tuple[float, float] = (20.0, 6.0)
    steepest: float = 0.02
    step: float = 10.0
    steps: tuple[int, float] = (4, 0.015)
    persistence: tuple[float, float] = (0.4, 0.5)
    spike: tuple[float, float] = (-0.2, 0.5)
    upward: float = 0.4
    spiking: float = 0.5
    least_share: float = 0.1
    misfit: tuple[float, float] = (0.07, 0.16)
    surrogate: tuple[float, float] = (8.0, 0.05)
    error: float = 0.5
    controls: int = 20
    spared: float = 20.0
    suspicion: float = 0.3


GAZE = GazeThresholds()
