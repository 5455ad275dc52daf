"""The table reader against numpy.loadtxt on a clean file, up to an 8-hour day of readings."""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from gemd.files.channels import channel_name
from gemd.files.exports import writer_for
from gemd.files.survey_table import read_survey_table
from gemd.records import AXES, DEFAULT_TONES_HZ

ROWS_AN_HOUR = 36_000


def clean_table(rows):
    names = [channel_name(p, axis, f) for axis in AXES for f in DEFAULT_TONES_HZ for p in "IQ"]
    block = np.random.default_rng(0).normal(0, 30, (1000, len(names))).round(1)
    cells = [",".join(map(str, row)) for row in block.tolist()]
    lines = (f"{row / 10},{cells[row % 1000]}\n" for row in range(rows))
    return f"time_s,{','.join(names)}\n{''.join(lines)}"


def microseconds(rows, work, *arguments, **options):
    start_s = time.process_time()
    work(*arguments, **options)
    return (time.process_time() - start_s) / rows * 1e6


def measure(folder, rows):
    clean, european = folder / "clean.csv", folder / "european.csv"
    clean.write_text(clean_table(rows))
    european.write_text(clean.read_text().replace(",", ";").replace(".", ","), "utf-16")
    baseline = microseconds(rows, np.loadtxt, clean, delimiter=",", skiprows=1)
    print(f"{rows:,} rows; CPU time a row, and its ratio to loadtxt's {baseline:.1f} µs")
    costs = {
        "read, clean": microseconds(rows, read_survey_table, clean),
        "read, UTF-16 with decimal commas": microseconds(rows, read_survey_table, european),
    }
    tracemalloc.start()
    survey = read_survey_table(clean)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    for path in (folder / f"out{suffix}" for suffix in (".csv", ".xyz", ".nc")):
        costs[f"write {path.suffix}"] = microseconds(rows, writer_for(path), path, survey)
    for name, cost in costs.items():
        print(f"  {name:34} {cost:6.1f} µs {cost / baseline:5.1f} ×")
    print(f"  peak memory of reading {peak_bytes / rows:,.0f} bytes a row")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 8])
    with tempfile.TemporaryDirectory() as folder:
        for hours in parser.parse_args().hours:
            measure(Path(folder), round(hours * ROWS_AN_HOUR))


if __name__ == "__main__":
    main()
