"""Template electrode positions."""

import mne


def montage_1005() -> mne.channels.DigMontage:
    """Return the 10-05 template under the name that the installed MNE gives it."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        "colin27_1005" if renamed else "standard_1005"
    )
