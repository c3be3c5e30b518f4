import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.md"
RUNNERS = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}


def test_the_tutorial_runs_as_written(tmp_path):
    shutil.copytree(TUTORIAL.parents[1] / "configs", tmp_path / "configs")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text(), re.S):
        command = [*RUNNERS[language], code]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    metrics = pd.read_csv(tmp_path / "run/metrics.csv").set_index("strategy")
    assert 0.99 < metrics.at["ew", "beta"] < 1.01
    assert (tmp_path / "run/report.html").exists()
    (orders,) = (tmp_path / "book/orders").iterdir()
    assert 95_000 < pd.read_csv(orders)["value"].abs().sum() <= 100_000
