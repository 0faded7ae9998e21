"""Clusters that start from chosen components, and people who have names."""

import numpy as np
import pandas as pd
import pytest

from mne_cica.group import match_components, seed_clusters

RAYS = np.array([[-0.045, 0, 0.04], [0.045, 0, 0.04], [0, -0.055, 0.02]])
# The source that each component holds: left, right or back.
ORDERS = {"ann": [0, 1, 2], "bo": [2, 0, 1], "cy": [1, 2], "di": [1, 2, 0]}


@pytest.fixture(scope="module")
def icas(heads):
    rng, models = np.random.default_rng(0), {}
    for name, order in ORDERS.items():
        places = rng.normal(heads.centre + RAYS[order], 0.002)
        fields = heads.fields(heads.eeg, places, RAYS[order])
        models[name] = heads.model(fields, heads.eeg.copy())
    return models


def table(*components):
    return pd.DataFrame({"p": 0.0}, pd.Index(components, int, name="component"))


def test_others_join_by_their_maps_unless_their_table_is_empty(icas):
    seeds = {"right": {"bo": 2, "di": table()}, "left": {"ann": table(0, 2)}}
    clusters = seed_clusters(icas, 10, seeds)
    assert clusters.members("left") == {"ann": 0, "bo": 1, "di": 2}
    assert (
        clusters.members("right") == clusters.members(0) == {"ann": 1, "bo": 2, "cy": 0}
    )
    assert clusters.summary.name.tolist() == ["right", "left"]
    assert clusters.summary.pvalue.isna().all() and not clusters.table.significant.any()
    assert clusters.summary.similarity.min() > 0.95
    dipoles = clusters.fit_dipoles("left", bem={"bo": None})
    assert dipoles.index.tolist() == ["ann", "bo", "di"] and (dipoles.x < -0.03).all()


def test_a_component_joins_one_cluster_and_only_if_picked(icas):
    seeds = {"a": {"ann": 0}, "b": {"bo": 1}}
    clusters = seed_clusters(icas, 10, seeds)
    assert clusters.members("a") == {"ann": 0, "di": 2}
    assert clusters.members("b") == {"bo": 1}
    assert seed_clusters(icas, 10, seeds, picks={"di": [0]}).members("a") == {"ann": 0}


@pytest.mark.slow
def test_figures_carry_the_names(icas):
    def titles(clusters):
        figure = clusters.plot(0)
        names = [text.get_text() for text in figure.axes[-1].get_legend().get_texts()]
        assert names == [ax.get_title().split("\n")[0] for ax in figure.axes[1:5]]
        return figure.get_suptitle().split(":")[0], names

    assert titles(match_components(icas, 10, n_permutations=50))[1] == list(ORDERS)
    listed = [ica.copy() for ica in icas.values()]
    seeds = {"right mu": [1, None, None, None]}
    assert titles(seed_clusters(listed, 10, seeds))[1][1] == "Model 1"
    for ica, name in zip(listed, ORDERS, strict=True):
        ica.info["subject_info"] = {"his_id": name}
    assert titles(seed_clusters(listed, 10, seeds)) == ("right mu", list(ORDERS))


def test_bad_seeds(icas):
    for seeds, error, message in [
        ([0, 1], TypeError, "dict by the name of each cluster"),
        ({"a": {"eve": 0}}, ValueError, r"names \['eve'\]"),
        ({"a": [0, 1]}, ValueError, "each of the 4 models"),
        ({"a": {"cy": 2}}, ValueError, "out of range"),
        ({"a": {"cy": 1}, "b": {"cy": 1}}, ValueError, "1 of cy seeds two"),
    ]:
        with pytest.raises(error, match=message):
            seed_clusters(icas, 10, seeds)
    nobody = seed_clusters(icas, 10, {"a": {"ann": table()}})
    assert nobody.members("a") == {} and nobody.summary["size"].tolist() == [0]
    with pytest.raises(ValueError, match="has no member"):
        nobody.plot("a")
    with pytest.raises(ValueError, match="must be one of 'a'"):
        nobody.members("b")
