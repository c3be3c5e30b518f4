from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.helpers import SOLVERS, on, primal_lp

BETAS = np.array([1.3, -0.2, 0.9, 1.6, 0.4, 1.1, 0.7, 1.0])
SECTORS = np.array(["Energy", "Tech", "Tech", "Banks", "Energy", "Banks", "Tech", "Banks"])


@pytest.fixture
def exposures(returns):
    return pd.DataFrame({"asset": returns.columns, "beta": BETAS, "sector": SECTORS})


def fitted(returns, exposures, limits, spec="qr:0.2", **how):
    settings = qrport.Settings(limits=pd.DataFrame(limits, columns=["group", "min", "max"]))
    return qrport.fit(returns, spec, settings=settings, inputs={"exposures": exposures}, **how)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_limits_on_a_factor_and_a_category_agree_with_a_textbook_lp(
    returns, exposures, solver, unit
):
    limits = [("beta", 1.15 * unit, 1.3 * unit), ("tech", None, 0.1), ("sector=Banks", 0.5, None)]
    spec = "pqr:0.2,lambda=0.01,min=-0.1,max=0.5"
    exposures["beta"] *= unit
    found = fitted(returns, exposures, limits, spec, compute=on(solver))
    rows = [
        (-BETAS, -1.15),
        (BETAS, 1.3),
        (SECTORS == "Tech", 0.1),
        (-1.0 * (SECTORS == "Banks"), -0.5),
    ]
    objective, weights = primal_lp(
        returns.to_numpy(), [0.2], lam=0.01, bounds=(-0.1, 0.5), groups=rows
    )
    assert found.objective == pytest.approx(objective, rel=1e-8)
    np.testing.assert_allclose(found.weights, weights, atol=1e-6)
    assert objective > qrport.fit(returns, spec).objective * 1.01


def test_a_limit_on_a_factor_of_categories_bounds_each_of_them(returns, exposures):
    found = fitted(returns, exposures, [("sector", 0.3, 0.35)])
    assert found.weights.groupby(SECTORS).sum().between(0.3 - 1e-9, 0.35 + 1e-9).all()


def test_a_star_stands_for_every_asset_without_a_row(returns, exposures):
    short = pd.DataFrame({"asset": ["SYN002", "*"], "beta": [-0.2, 1.0]})
    found = fitted(returns, short, [("beta", None, 0.4)])
    assert found.weights["SYN002"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("change", "limit", "message"),
    [
        (lambda table: table[:6], ("beta", 0, 1), "no value on .* for SYN007, SYN008"),
        (lambda table: table, ("betas", 0, 1), "no such factor or category.*beta"),
        (lambda table: table, ("Tech", 0, 20), "write 20%"),
        (lambda table: table, ("beta", 1.7, None), "min=0, beta >= 1.7"),
        (lambda table: table.assign(style=SECTORS), ("Tech", 0, 1), "could mean any of"),
        (lambda table: pd.concat([table, table[:1]]), ("beta", 0, 1), "SYN001 a second time"),
        (lambda table: table.assign(beta=[*BETAS[:7], "high"]), ("beta", 0, 1), "high"),
        (lambda _: None, ("beta", 0, 1), "give --exposures"),
    ],
)
def test_what_cannot_be_limited_is_refused(returns, exposures, change, limit, message):
    with pytest.raises(qrport.InputError, match=message):
        fitted(returns, change(exposures), [limit], "qr:0.2,min=0")


def test_the_report_has_each_exposure_beside_its_bounds(cli, data, exposures):
    exposures.to_csv("exposures.csv", index=False)
    Path("limits.csv").write_text("group,min,max\nbeta,,0.8\n")
    options = "--exposures exposures.csv --limits limits.csv --every monthly"
    cli(f"rollwindow {data} -s ols,min=0 -s ew -w 100 -o run {options}")
    cli("evaluate run")
    table = pd.read_csv("run/tables/exposures.csv").set_index(["strategy", "exposure"])
    table = table.sort_index()
    weights = qrport.open_run("run").weights("ols,min=0", 100)
    np.testing.assert_allclose(table.loc[("ols,min=0", "beta"), "value"], weights @ BETAS)
    assert set(table.loc[("ols,min=0", "beta"), "max"]) == {0.8}
    assert table.loc[("ew", "sector=Tech"), "value"].to_numpy() == pytest.approx(3 / 8)
    assert table.loc[("ew", "beta"), "max"].isna().all()


def test_a_wildcard_does_not_hide_that_no_name_matches(returns):
    exposures = pd.DataFrame({"asset": ["SYN001 US", "*"], "sector": ["tech", "other"]})
    limits = pd.DataFrame({"group": ["tech"], "max": [0.1]})
    with pytest.raises(qrport.InputError, match="names none of the data's assets"):
        qrport.fit(
            returns, "ols", settings=qrport.Settings(limits=limits), inputs={"exposures": exposures}
        )
