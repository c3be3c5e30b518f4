import numpy as np
import pandas as pd
import pytest

import qrport

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def clean():
    prices = 50 * (1 + qrport.synthetic_returns(8, 200, seed=1) / 2).cumprod()
    prices.attrs = {}
    return prices


def test_the_proposals_mend_each_kind_of_fault(cli, clean):
    dirty = clean.assign(TWIN=clean["SYN006"].round(3))
    dirty.iloc[:120, 0] *= 3
    dirty.iloc[:90, 1] *= 1.5
    dirty.iloc[130:140, 2] *= 100
    dirty.iloc[150, 3] *= 1.8
    dirty.iloc[170:, 4] = 0
    dirty.to_csv("dirty.csv")
    cli("load dirty.csv --suspects suspects.csv -o as-read.parquet")
    assert qrport.load("as-read.parquet").iloc[119, 0] < -0.6
    table = pd.read_csv("suspects.csv")
    assert table.groupby("asset").size().to_dict() == {
        "SYN001": 1,
        "SYN002": 1,
        "SYN003": 2,
        "SYN004": 2,
        "SYN005": 1,
        "TWIN": 1,
    }
    undecided = table["proposed"].isna()
    assert table["asset"][undecided].tolist() == ["SYN002"]
    table.loc[undecided, "proposed"] = str(1.5 * (1 + table["value"][undecided].item()) - 1)
    table.to_csv("suspects.csv", index=False)
    cli("load dirty.csv --corrections suspects.csv -o mended.parquet")
    mended = qrport.load("mended.parquet")
    expected = (clean.iloc[-1] / clean.iloc[0]).mask(clean.columns == "SYN005", 0)
    pd.testing.assert_series_equal((1 + mended).prod(), expected)

    cli("rollwindow mended.parquet -s ew -w 50 -o run -j 1")
    evaluation = qrport.evaluate("run")
    assert evaluation.caveats == ["Corrected data: 8 corrections, 5 with hindsight."]
    assert len(pd.read_csv("run/tables/corrections.csv")) == 8


def test_an_edited_file_is_applied_as_edited_and_a_stale_one_is_refused(clean):
    def load(**row):
        table = pd.DataFrame([{"asset": "SYN001", "date": "2005-01-03"} | row])
        return qrport.load(clean, read=qrport.ReadOptions(corrections=table)).at[
            "2005-01-03", "SYN001"
        ]

    assert load(proposed="-2%") == -0.02
    assert np.isnan(load(proposed="missing"))
    assert load(proposed="") == qrport.load(clean).at["2005-01-03", "SYN001"]
    for row, cause in (({"value": -0.5}, "has changed"), ({"date": "2005-01-02"}, "no row")):
        with pytest.raises(qrport.InputError, match=cause):
            load(proposed=0, **row)


def test_the_findings_say_when_a_suspect_decides_the_ranking(cli, clean):
    clean.iloc[150:, 0] *= 4
    clean.to_csv("dirty.csv")
    for name, asset in (("lucky", "SYN001"), ("other", "SYN002")):
        pd.DataFrame({asset: 1.0}, clean.index[[60]]).to_csv(f"{name}.csv")
    cli("rollwindow dirty.csv --weights lucky=lucky.csv --weights other=other.csv -w 50 -o run")
    said = " ".join(cli("evaluate run").stdout.split())
    honest = 25 * clean.iloc[-1, 0] / clean.iloc[60, 0]
    assert f"Suspect values matter: SYN001 {clean.index[150].date()}" in said
    assert f"lucky ends at {honest:.1f}, not {4 * honest:.1f}" in said
    without = pd.read_csv("run/tables/without_suspects.csv", index_col="strategy")
    holds = without["sharpe"].idxmax() == without["sharpe_without"].idxmax()
    assert ("does not hold" not in said) == holds


def test_real_crashes_are_not_proposed_away(cli, market_data):
    cli(f"load {market_data}/data/us396.parquet --suspects found.csv")
    assert pd.read_csv("found.csv")["proposed"].isna().all()
    cli(f"load {market_data}/data/ragged-prices.csv --suspects found.csv")
    assert set(pd.read_csv("found.csv").dropna()["asset"]) == {"ANTM", "IRM", "TRMB"}
