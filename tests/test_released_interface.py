"""A program written against a release keeps working.

No ``data/interface-*.json`` is ever made anew. A later release adds a file of its
own: run this module as a script, with that release installed, and store its output.
"""

import argparse
import dataclasses
import inspect
import json
import warnings
from functools import cache, reduce
from pathlib import Path
from unittest import mock

import mne
import numpy as np
import pytest

import mne_cica
from mne_cica._cli import main

SNAPSHOTS = sorted((Path(__file__).parent / "data").glob("interface-*.json"))
POSITIONAL = "POSITIONAL_OR_KEYWORD"


def parameters(function):
    """Return name, kind and default of each argument; None if it has no default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def find(name):
    return reduce(getattr, name.split("."), mne_cica)


def public_names(module=mne_cica, prefix=""):
    for name in module.__all__:
        if inspect.ismodule(value := getattr(module, name)):
            yield from public_names(value, f"{name}.")
        else:
            yield prefix + name


def own_members(cls):
    """Leave out what MNE and scikit-learn define, which varies with their version."""
    ours = [c for c in cls.__mro__ if c.__module__.startswith("mne_cica")]
    names = {name for c in ours for name in vars(c) if not name.startswith("_")}
    return sorted(name for name in names if not name.endswith("_request"))


def fields(cls):
    if dataclasses.is_dataclass(cls):
        return [f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")]
    return list(getattr(cls, "_fields", ()))


def kind_of(value):
    if isinstance(value, np.ndarray):
        return f"{value.ndim}-d array of kind {value.dtype.kind}"
    if isinstance(value, np.generic):
        value = value.item()
    return type(value).__name__


@cache
def fitted_estimators():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((4, 4)) @ rng.laplace(size=(4, 2000))
    info = mne.create_info(["C3", "C4", "CP3", "CP4"], 100.0, "eeg")
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        raw = mne.io.RawArray(1e-5 * data, info).filter(1, 30)
        epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
        ours, decoding = mne_cica, mne_cica.decoding
        models = [
            ours.SpectralICA(3, rng=0).fit(raw, reject={"eeg": 1.0}),
            ours.ComplexICA(3, rng=0).fit(raw),
            ours.TDSEP(3).fit(raw),
            ours.SpaceTimeICA(4, n_lags=8, rng=0).fit(raw),
            ours.CompetingExperts(2, dimension=2, n_centers=2, rng=0).fit(raw, "C3"),
            decoding.ComplexICAFeatures().fit(epochs),
            decoding.FastICAFeatures().fit(epochs),
            decoding.TemplateSelector().fit(epochs, np.arange(len(epochs)) % 2),
        ]
    return {type(model).__name__: model for model in models}


def flags():
    """Return how many values each flag of the command takes, and which."""
    parse = mock.patch.object(
        argparse.ArgumentParser,
        "parse_intermixed_args",
        autospec=True,
        side_effect=EOFError,
    )
    with parse as spy, pytest.raises(EOFError):
        main(["--demo"])
    return {
        flag: {"nargs": action.nargs, "choices": list(action.choices or ())}
        for action in spy.call_args.args[0]._actions
        for flag in action.option_strings
    }


def describe():
    found = {"constants": {}, "signatures": {}, "members": {}, "fields": {}}
    for name in public_names():
        if not callable(value := find(name)):
            found["constants"][name] = repr(value)
        elif inspect.isclass(value) and fields(value):
            found["fields"][name] = fields(value)
        else:
            found["signatures"][name] = parameters(value)
        if inspect.isclass(value):
            found["members"][name] = own_members(value)
            for member in own_members(value):
                if inspect.isroutine(method := getattr(value, member)):
                    found["signatures"][f"{name}.{member}"] = parameters(method)
    found["attributes"] = {
        name: {k: kind_of(v) for k, v in vars(model).items() if not k.startswith("_")}
        for name, model in fitted_estimators().items()
    }
    return found | {"flags": flags()}


@pytest.fixture(params=SNAPSHOTS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def test_there_is_a_snapshot():
    assert SNAPSHOTS


def test_names_and_constants(released):
    names = {*released["signatures"], *released["members"], *released["constants"]}
    methods = {
        f"{k}.{m}" for k, members in released["members"].items() for m in members
    }
    assert names - methods <= set(public_names())
    for name, members in released["members"].items():
        assert set(members) <= {*dir(find(name)), *fields(find(name))}, name
    for name, value in released["constants"].items():
        assert repr(find(name)) == value


def test_arguments_keep_their_order_and_defaults(released):
    for name, old in released["signatures"].items():
        new = parameters(find(name))
        leading = [p for p in old if p[1] == POSITIONAL]
        assert [p[:2] for p in new[: len(leading)]] == [p[:2] for p in leading], name
        defaults = {p[0]: p[2] for p in new if not p[1].startswith("VAR")}
        for argument, kind, default in old:
            if kind.startswith("VAR"):
                assert kind in [p[1] for p in new], name
            else:
                current = defaults.pop(argument, "missing")
                assert current != "missing" and default in (None, current), (
                    f"{name}({argument}={default}) has become {current}"
                )
        assert None not in defaults.values(), f"{name} needs a further argument"


def test_results_keep_their_fields(released):
    for name, old in released["fields"].items():
        if issubclass(cls := find(name), tuple):  # programs unpack these
            assert fields(cls) == old
        assert set(old) <= {*fields(cls), *dir(cls)}, name


def test_fitted_attributes(released):
    for name, old in released["attributes"].items():
        model = fitted_estimators()[name]
        assert {key: kind_of(getattr(model, key)) for key in old} == old, name


def test_flags(released):
    current = flags()
    for flag, old in released["flags"].items():
        assert current[flag]["nargs"] in (old["nargs"], "?", "*", "+"), flag
        choices = current[flag]["choices"]
        assert not choices or set(old["choices"] or [None]) <= set(choices), flag


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
