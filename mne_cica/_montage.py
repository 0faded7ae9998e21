"""Template electrode positions."""

import mne


def montage_1005() -> mne.channels.DigMontage:
    """Return the 10-05 template."""
    return mne.channels.make_standard_montage("colin27_1005")
