"""What counts as the fault of an electrode."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """Powers are of what the other channels do not predict, over its usual power.

    Attributes
    ----------
    begins, lasts : float
        The power that a fault must reach, and that at which it goes on.
    repaired : (float, float)
        The powers over which its repair fades in, in each band.
    unjudged : float
        The power that it must reach where no map can be judged. A focal discharge may
        show in one channel of a few, but is not that large.
    alone : float
        The share of its map, plain or whitened, that the one electrode must explain.
    common : float
        The share of its plain map that all channels must have in common, if it is the
        reference electrode's.
    suspicion : (float, float)
        The evidence of a fault that just begins, and of one as large as ``unjudged``.
    throughout, unpredicted : float
        A channel is bad throughout if its usual power is so many times that of the
        others, and is this share of all that it records. The reference on an ear is,
        if it has more of its own than this share of what a usual channel records.
    cortical : (float, float)
        It is not if its map has less than this evidence, and cortex leaves less than
        this share.
    most : float
        The share of the channels that can be repaired at once.
    seconds : float
        Shorter data are held against the stored background, and not their own.
    """

    begins: float = 15.0
    lasts: float = 4.0
    repaired: tuple[float, float] = (2.0, 5.0)
    unjudged: float = 300.0
    alone: float = 0.7
    common: float = 0.95
    suspicion: tuple[float, float] = (-0.05, 0.3)
    throughout: float = 12.0
    unpredicted: float = 0.5
    cortical: tuple[float, float] = (-1.2, 0.04)
    most: float = 0.34
    seconds: float = 20.0


THRESHOLDS = Thresholds()
