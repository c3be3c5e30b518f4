"""Prints the --split flags for a panel: the paper's dates or, if it lacks them, the midpoints."""

import sys
import tomllib
from pathlib import Path

import pandas as pd

DATE_LENGTH = len("YYYY-MM-DD")


def main(config: str, panel: str) -> None:
    dates = pd.read_parquet(panel).index
    settings = tomllib.loads(Path(config).read_text(encoding="utf-8"))
    for split in settings["split"]:
        window, date = split.split("=")
        earned = [str(day)[:DATE_LENGTH] for day in dates[int(window) :]]
        if not earned[0] <= date < earned[-1]:
            date = earned[len(earned) // 2]
        print(f"--split {window}={date}")


if __name__ == "__main__":
    main(*sys.argv[1:])
