"""Prints the --split flags for a panel: the paper's dates or, if it lacks them, the midpoints."""

import sys
import tomllib
from pathlib import Path

import pandas as pd


def main(config: str, panel: str) -> None:
    dates = pd.read_parquet(panel).index
    for split in tomllib.loads(Path(config).read_text(encoding="utf-8"))["split"]:
        window, date = split.split("=")
        earned = [str(day)[:10] for day in dates[int(window) :]]
        inside = earned[0] <= date < earned[-1]
        print(f"--split {window}={date if inside else earned[len(earned) // 2]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
