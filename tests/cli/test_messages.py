import shlex
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_cica._cleaning.kinds import KINDS
from mne_cica._cli._arguments import make_parser, parse_arguments
from mne_cica._cli._messages import in_command_terms, number
from mne_cica._cli._options import Options
from mne_cica._cli._pages.overview import find_odd
from mne_cica._cli._review import write_tsv


@given(st.lists(st.text("a -'\"$`;\\*é<", min_size=3), max_size=3, unique=True))
def test_a_printed_command_gives_its_options_back(names):
    path = Path("it's $HOME; a.edf").resolve()
    options = Options(
        path.with_name("o t"), (path,), clean=True, bad=tuple(names), keep=(2, "line")
    )
    assert parse_arguments(shlex.split(options.command(path))[1:]) == options


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ("It is slow. Raise max_iter, or the tol.", "It is slow."),
        ("Too few. Use a lower n_components.", "Too few. Use a lower --n-components."),
        ("Flat. Add them to info['bads'].", "Flat. Name them with --bad."),
        ("No. If so, use --type A=eeg.", "No. If so, use --type A=eeg."),
        ("No EOG. Name one with eog=", "No EOG. Name one with --eog"),
    ],
)
def test_advice_is_for_the_command(python, command):
    assert in_command_terms(python) == command


def test_the_odd_recording_stands_out():
    table = pd.DataFrame(
        {
            "duration": [120, 125, 118, 121],
            "sfreq": [250, 250, 250, 500],
            "channels": [32, 31, 22, 32],
            "bad_channels": [0, 1, 10, 0],
            "amplitude": [20, 30, 25, 24000],
            "removed_percent": [20, 35, 12, 28],
            "alpha_removed_percent": [1, 0, 3, 2],
        }
    )
    assert find_odd(table) == ["", "", "bad_channels", "sfreq amplitude"]


def test_a_spreadsheet_finds_no_formula(tmp_path):
    write_tsv(tmp_path / "a.tsv", pd.DataFrame({"a": ["=1+1", "b\tc"], "n": [-1, 2]}))
    assert (tmp_path / "a.tsv").read_text() == "a\tn\n'=1+1\t-1\nb c\t2\n"


def test_the_kinds_are_those_of_the_registry():
    assert all(name in make_parser().format_help() for name in KINDS)
    words = ["a.fif", "--out", "b", "--kinds", "Heart,reference,all"]
    assert parse_arguments(words).kinds == ("ecg", "ref", "all")


def test_numbers_have_no_exponent():
    assert [number(x) for x in (1083.2, 12.345, 3e-5)] == ["1083", "12.3", "0.00003"]
