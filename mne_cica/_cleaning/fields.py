"""The fields that the file of every ICA has, and where each is in memory."""

from collections.abc import Mapping
from dataclasses import asdict

from mne.preprocessing import ICA

from .._dsp.profile import Profile
from .._ica.model import Model
from .._storage import layout
from .._storage.schema import Fields, restore
from .data.background import Background
from .findings import pack_findings, unpack_findings


class Layout(layout.Layout):
    """How one ICA class is stored: the fields given, and those that all have."""

    def __init__(
        self,
        estimator: str,
        model: type[Model],
        attributes: tuple[str, ...],
        learnt: Mapping[str, str],
        added: Mapping[str, object] | None = None,
    ) -> None:
        super().__init__(
            estimator,
            model,
            (*_ATTRIBUTES, *attributes),
            {**_LEARNT, **learnt},
            {**_ADDED, **(added or {})},
        )

    def to_fields(self, ica: ICA) -> Fields:
        """Return the content of the file."""
        fields = super().to_fields(ica)
        fields["findings_"] = pack_findings(ica.findings_)
        fields["spared_"] = pack_findings(ica.spared_)
        fields["_profile"] = ica._profile and ica._profile.stored()
        fields["_background"] = ica._background and asdict(ica._background)
        return fields

    def restore(self, ica: ICA, stored: Fields) -> None:
        """Give a new estimator the content of a file."""
        super().restore(ica, stored)
        ica.findings_ = unpack_findings(ica.findings_)
        ica.spared_ = unpack_findings(ica.spared_)
        ica.unchecked_, ica.unhandled_ = dict(ica.unchecked_), dict(ica.unhandled_)
        if ica._bursts_only is None:
            ica._bursts_only = [*ica.exclude, *ica.exclude_bands]
        ica._background = ica._background and restore(Background, ica._background)
        ica._profile = ica._profile and Profile.of(ica._profile)


_ATTRIBUTES = (
    "n_components",
    "n_pca_components",
    "noise_cov",
    "allow_ref_meg",
    "method",
    "fit_params",
    "max_iter",
    "rng",
    "random_state",
    "ch_names",
    "exclude",
    "exclude_bands",
    "labels_",
    "_ica_names",
    "findings_",
    "unchecked_",
    "_profile",
    "spared_",
    "unhandled_",
    "_background",
    "_provenance",
    "_bursts_only",
)
_LEARNT = {
    "info": "info",
    "current_fit": "current_fit",
    "n_components_": "n_components",
    "n_samples_": "n_samples",
    "n_iter_": "n_iter",
    "reject_": "reject",
    "drop_inds_": "drop_inds",
    "pre_whitener_": "pre_whitener",
    "pca_mean_": "pca_mean",
    "pca_components_": "pca_components",
    "pca_explained_variance_": "pca_explained_variance",
    "mixing_matrix_": "mixing_matrix",
    "unmixing_matrix_": "unmixing_matrix",
    "_mean": "mean",
    "_spectrum": "spectrum",
}
# Version 1 has drop_inds_ only after a rejection, and rng only from MNE 1.13 on.
_ADDED: dict[str, object] = {
    "drop_inds_": None,
    "rng": None,
    "findings_": (),
    "unchecked_": (),
    "_profile": None,
    "spared_": (),
    "unhandled_": (),
    "_background": None,
    "_provenance": {},
    "_bursts_only": None,
}
