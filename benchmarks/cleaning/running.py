"""The command line that the benchmarks of cleaning share."""

import argparse
import sys
import warnings

import mne
import pandas as pd
from threadpoolctl import threadpool_limits

_WANTED = []


def chosen(methods):
    """Return those of some methods' names that the command line asks for."""
    return [name for name in methods if not _WANTED or name in _WANTED]


def main(cases, summary=("mean",)):
    """Print the rows that each case yields, summed up by the columns named with it."""
    by_name = {case.__name__: case for case in cases}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("cases", nargs="*", help=f"among {', '.join(by_name)}")
    parser.add_argument("--method", nargs="+", default=[], help="run only these")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(by_name):
        parser.error(f"unknown cases {sorted(unknown)}; choose among {list(by_name)}")
    _WANTED[:] = options.method
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")  # of the peers' convergence and filters
    for case in (by_name[name] for name in options.cases or by_name):
        with threadpool_limits(1):
            table = pd.DataFrame(case())
        if table.empty:
            print(f"\n{case.__name__} has none of the methods {options.method}.")
            continue
        if keys := cases[case]:
            figures = table.drop(columns=keys).select_dtypes("number").columns
            table = table.groupby(keys, sort=False)[figures].agg(list(summary))
        print(f"\n{case.__doc__}\n{table.round(3).to_string()}", flush=True)
