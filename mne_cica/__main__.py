"""``python -m mne_cica`` runs the ``mne-cica`` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
