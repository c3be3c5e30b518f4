from pathlib import Path

import pandas as pd

import qrport
from paper import compare

CONFIGS = Path(__file__).parents[1] / "configs"


def test_the_whole_study_in_miniature(cli):
    for panel in compare.PANELS:
        qrport.synthetic_returns(6, 2000).to_parquet("returns.parquet")
        config = f"-c {CONFIGS}/paper-{panel}.toml"
        cli(f"rollwindow returns.parquet {config} -o {panel} --every 200 --draws 100 -j 1")
        cli(f"evaluate {panel} --split 2010-10-31 --formula-draws 100 --bootstrap 0")
    cli("simulate returns.parquet --samples 2 -o simulation -j 1")
    compare.main(Path())
    page = Path("comparison.md").read_text()
    ours = pd.read_csv("small/tables/intercepts.csv").set_index(["window", "strategy"])
    assert (
        f"{100 * ours.at[(500, 'pqr:0.1,lambda=0.1822'), 'intercept_mean']:.4f} (-0.7212)" in page
    )
    assert "Synthetic data" in page
    assert "| OLS has the lowest variance | holds |" in page
