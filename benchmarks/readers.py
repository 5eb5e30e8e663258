"""The readers on long simulated files. Each time is the best of three."""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pyomo_ksub as ks

from .common import bar, in_fresh_process, table

CLOCKS = {"ISO times": "%Y-%m-%d %H:%M:%S", "US times": "%m/%d/%Y %H:%M:%S", "AM/PM times": "%m/%d/%Y %I:%M:%S %p"}


def _seconds_to_read(reader: str, path: Path) -> float:
    read, started = getattr(ks.data, reader), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        read(path)
    return time.perf_counter() - started


def _edges(rows: int) -> pd.DataFrame:
    generator = np.random.default_rng(0)
    ends = pd.DataFrame(generator.integers(rows // 10, size=(rows, 2)), columns=["source", "target"]).drop_duplicates()
    return ends.assign(weight=generator.random(len(ends)).round(4))


def _log(rows: int, spelling: str) -> pd.DataFrame:
    """Every row has a time of its own, which is the costly case."""
    generator, times = np.random.default_rng(0), pd.date_range("2024-01-13", periods=rows, freq="7s")
    readings = {"site": generator.integers(50, size=rows), "temp": generator.normal(20, 2, rows).round(2)}
    return pd.DataFrame({"time": times.strftime(spelling), **readings})


def run(args: argparse.Namespace) -> str:
    files = {"weighted edges": ("read_graph", _edges)}
    files |= {name: ("read_readings", lambda rows, clock=clock: _log(rows, clock)) for name, clock in CLOCKS.items()}
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (reader, make) in bar(files.items(), "readers"):
            lines.append([name])
            for rows in (200_000, 2_000_000):
                make(rows).to_csv(path := Path(folder) / "file.csv", index=False)
                seconds, megabytes = min(in_fresh_process(_seconds_to_read, reader, path) for _ in range(3))
                lines[-1].append(f"{seconds:.2f} s, {megabytes:,.0f} MB")
    return table(["file", "200,000 rows", "2 million rows"], lines)
