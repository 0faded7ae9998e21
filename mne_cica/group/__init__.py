"""From the models of many people to clusters of components, and their contrasts."""

from ._clusters import Clusters
from ._fitting import fit_models
from ._matching import match_components
from ._seeding import seed_clusters

__all__ = ["Clusters", "fit_models", "match_components", "seed_clusters"]
