import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.md"
RUNNERS = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}


def without_dates(text):
    """Each line's words, as releases of rich pad a table differently."""
    return [
        re.sub(r"\d{4}-\d\d-\d\d|\d days? ago", "…", line).split() for line in text.splitlines()
    ]


def test_the_tutorial_runs_and_prints_as_written(tmp_path):
    shutil.copytree(TUTORIAL.parents[1] / "configs", tmp_path / "configs")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.S):
        if language in RUNNERS:
            command = [*RUNNERS[language], code]
            printed = subprocess.check_output(command, cwd=tmp_path, env=environment).decode()
        elif language == "text":
            lines = iter(without_dates(printed))
            for line in without_dates(code):
                assert line == ["..."] or line in lines, printed
    metrics = pd.read_csv(tmp_path / "run/metrics.csv").set_index("strategy")
    assert 0.99 < metrics.at["ew", "beta"] < 1.01
    assert (tmp_path / "run/report.html").exists()
    (orders,) = (tmp_path / "book/orders").iterdir()
    assert 95_000 < pd.read_csv(orders)["value"].abs().sum() <= 100_000
