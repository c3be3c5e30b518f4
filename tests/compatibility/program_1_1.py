"""A fixed user's program, written against the public interface of release 1.1.0 alone.

`python -m tests.compatibility.program_1_1 FOLDER`, run with that release, made its record and its
stored folders in tests/fixtures. They are never made again.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import qrport
from tests.compatibility.program import (
    AUTO,
    columns_of,
    flags,
    python_names,
    run_command,
    table,
    write_record,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED_RUN = "synthetic-run-release-1.1.0"
STORED_BOOK = "synthetic-book-release-1.1.0"
WINDOW = 61  # No level times this is whole, so every intercept is unique.
SPECS = [
    "steady",
    "steady:0.9",
    "steady,min=0,max=0.3",
    "steady,gross=1.1,speed=0.5",
    "pqr:0.9,lambda=noise,halflife=20,tilt=1",
    "pqr:0.5,excess=yes,numeraire=none,tilt=2,lambda=noise:2,halflife=15",
    "lasso,lambda=noise:0.5,speed=0.3",
    "ew,band=0.01",
    f"{AUTO},speed=0.4",
]
LIMITS = "asset,group,min,max\nSYN001,a,,0.25\nSYN002,a,,\n,a,0.1,0.4\n"


def market():
    """Synthetic prices with a late listing and a delisting, and an index."""
    returns = qrport.synthetic_returns(7, 150, seed=11)
    index = (100 * (1 + returns.mean(axis=1)).cumprod()).round(3).to_frame("index")
    prices = (40 * (1 + returns).cumprod()).round(2)
    prices.iloc[:20, 5] = prices.iloc[135:, 6] = float("nan")
    return prices, index


def write_side_files(prices, index):
    index.to_csv("synthetic-index.csv")
    rates = pd.Series(range(len(prices)), prices.index, name="DTB3") / 100 + 1
    rates.to_csv("synthetic-rates.csv")
    Path("costs.csv").write_text("asset,bps\nSYN001,30\nSYN004,2\n*,10\n")
    Path("limits.csv").write_text(LIMITS)


def costs_from_files():
    return qrport.EvaluationSettings(
        cost_bps="costs.csv",
        borrow_bps="costs.csv",
        risk_free="synthetic-rates.csv",
        benchmark="synthetic-index.csv",
        bootstrap=100,
    )


def sampled_weights(run):
    return {
        spec: run.weights(spec, window)[::-9].round(12).to_numpy().tolist()
        for spec, window in run.strategies()
    }


def backtests():
    prices, index = market()
    write_side_files(prices, index)
    found = {}
    for every, limits in (("daily", ()), ("weekly", "limits.csv"), ("monthly", ())):
        settings = qrport.Settings(every=every, limits=qrport.read_limits(limits) if limits else ())
        run = qrport.rollwindow(prices, SPECS, WINDOW, settings=settings, benchmark=index)
        evaluation = qrport.evaluate(run, costs_from_files())
        found[every] = {
            "weights": sampled_weights(run),
            "metrics": table(evaluation.metrics),
            "presets": table(evaluation.tables["presets"]),
            "caveats": evaluation.caveats,
        }
    for name in ("costs", "drawdowns", "yearly_returns", "data_rules", "comparisons"):
        found[name] = table(evaluation.tables[name])
    return found


def steady_on_slower_rows():
    returns = qrport.synthetic_returns(6, 100, seed=2)
    found = {}
    for frequency in ("W-FRI", "ME"):
        dated = returns.set_axis(pd.date_range("2001-01-01", periods=100, freq=frequency))
        fit = qrport.fit(dated, "steady", WINDOW)
        found[frequency] = {
            "stands_for": fit.stands_for,
            "weights": fit.weights.round(12).tolist(),
            "intercepts": list(fit.intercepts),
            "lam": fit.lam,
        }
    return found


def trade(book, prices, days, account):
    """Runs ``book`` on each of ``days`` and fills its orders. Returns what each day gave."""
    found = {}
    trading = qrport.Trading(min_trade=20, cost_bps=10, cash_buffer=0.01, max_turnover=0.5)
    for rows in days:
        day = qrport.rebalance(
            prices[:rows], "steady,max=0.4", WINDOW, book, holdings=account, trading=trading
        )
        found[day.date] = {
            "status": day.status,
            "stands_for": day.stands_for,
            "targets": day.targets.round(12).tolist(),
            "turnover": day.turnover,
            "cash_left": day.cash_left,
            "notes": day.notes,
            "orders": table(day.orders),
        }
        filled = day.orders.set_index("asset")["shares_after"].to_dict()
        account = account | filled | {"cash": day.cash_left}
    return found, account


def books():
    prices, _ = market()
    found, _ = trade("book", prices, [100, 101, 104], {"cash": 500_000.0})
    status = qrport.status("book")
    names = ("strategy", "date", "data_date", "notes", "measured_on", "problems", "exit_code")
    found["status"] = {name: getattr(status, name) for name in names}
    return found


def outputs():
    prices, index = market()
    write_side_files(prices, index)
    prices.iloc[90, 2] *= 2  # A suspect, for its tables.
    prices.to_csv("synthetic.csv")
    Path("cash.csv").write_text("asset,shares\ncash,50000\n")
    Path("aliases.csv").write_text("broker,data\nONE,SYN001\n")
    Path("ours.csv").write_text(f"date,SYN001,SYN002\n{prices.index[70].date()},0.4,0.6\n")
    Path("out").mkdir()
    run_command("load synthetic.csv -o out/returns.parquet --suspects out/suspects.csv")
    run_command(
        f"rollwindow synthetic.csv -s steady -s ew -s {AUTO} --weights ours=ours.csv -w 61 "
        "--benchmark synthetic-index.csv -o out/run -j 1"
    )
    printed = {
        "evaluate": "evaluate out/run --cost-bps costs.csv --risk-free synthetic-rates.csv",
        "fit": "fit synthetic.csv -s steady -w 61",
        "rebalance": "rebalance synthetic.csv -s steady -w 61 -o out/book --holdings cash.csv "
        "--aliases aliases.csv --split-crossing",
        "status": "status out/book",
    }
    found = {}
    for name, line in printed.items():
        content = json.loads(run_command(f"{line} --format json"))
        found[name] = dict.fromkeys(content[0] if isinstance(content, list) else content)
        if name == "rebalance":
            found["rebalance orders"] = dict.fromkeys(content["orders"][0])
            found["rebalance notes"] = dict.fromkeys(content["notes"])
    run_command("report out/run -j 1")
    run_command("report out/book -j 1")

    book = json.loads(Path("out/book/book.json").read_text())
    manifest = json.loads(Path("out/run/manifest.json").read_text())
    found["book.json"] = dict.fromkeys(book)
    found["book.json decision"] = dict.fromkeys(book["decisions"][0])
    found["book.json fit"] = dict.fromkeys(book["decisions"][0]["fit"])
    found["book.json notes"] = dict.fromkeys(book["decisions"][0]["notes"])
    found["manifest.json"] = dict.fromkeys(manifest)
    found["manifest.json strategy"] = dict.fromkeys(manifest["strategies"][0])
    found["manifest.json origin"] = dict.fromkeys(manifest["origin"])
    found["manifest.json warnings"] = dict.fromkeys(manifest["origin"]["warnings"])
    return found | columns_of("out")


def estimator():
    returns = qrport.synthetic_returns(5, 90, seed=3)
    model = qrport.QuantilePortfolio("steady", WINDOW, "highs", qrport.Settings(), {"name": "x"})
    return {
        "parameters": dict.fromkeys(model.get_params()),
        "weights": model.fit(returns).weights_.round(12).tolist(),
    }


def store_folders(destination):
    """A run and a book, each evaluated with side files that are gone when they are opened."""
    prices, index = market()
    write_side_files(prices, index)
    specs = ["steady", SPECS[5], SPECS[8]]
    weekly = qrport.Settings(every="weekly")
    qrport.rollwindow(prices[:110], specs, WINDOW, output="run", settings=weekly, benchmark=index)
    _, account = trade("book", prices, [100, 101, 103], {"cash": 500_000.0})
    for folder, name in (("run", STORED_RUN), ("book", STORED_BOOK)):
        qrport.evaluate(folder, costs_from_files())
        Path(folder, "evaluation.json").write_text(
            Path(folder, "evaluation.json").read_text().replace(str(Path.cwd()), "/gone")
        )
        shutil.copytree(folder, destination / name, ignore=shutil.ignore_patterns(".lock"))
    (destination / STORED_BOOK / "account.json").write_text(json.dumps(account))


def continued():
    """The stored folders, reported on with their last settings and then taken further."""
    prices, index = market()
    found = {}
    for name in (STORED_RUN, STORED_BOOK):
        shutil.copytree(FIXTURES / name, name)
        qrport.write_report(name)
        found[f"{name} metrics"] = table(pd.read_csv(f"{name}/metrics.csv"))

    weekly = qrport.Settings(every="weekly")
    run = qrport.rollwindow(
        prices[95:], "steady", WINDOW, output=STORED_RUN, settings=weekly, benchmark=index
    )
    found["run"] = {
        spec: run.weights(spec, window).round(12).to_numpy().tolist()
        for spec, window in run.strategies()
    }
    account = json.loads(Path(STORED_BOOK, "account.json").read_text())
    found["book"], _ = trade(STORED_BOOK, prices, [104, 105], account)
    found["book targets"] = table(qrport.open_run(STORED_BOOK).weights("steady,max=0.4", WINDOW))
    return found


PARTS = {
    "flags": flags,
    "python": python_names,
    "backtests": backtests,
    "steady_on_slower_rows": steady_on_slower_rows,
    "books": books,
    "outputs": outputs,
    "estimator": estimator,
    "continued": continued,
}

if __name__ == "__main__":
    fixtures = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        store_folders(fixtures)
    write_record(PARTS, fixtures / "synthetic-release-1.1.0.json")
