"""Independent component analysis in the frequency domain, for MNE-Python."""

from importlib.metadata import version

import lazy_loader

from ._renamed import forward_old_modules as _forward_old_modules

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("mne-cica")
_forward_old_modules()
