"""A fixed user's program, written against the public interface of release 1.0.0 alone.

`python program.py FILE` records what the installed release offers and computes. The records in
tests/fixtures were made that way, each with its release, and are never made again.
"""

import contextlib
import dataclasses
import inspect
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import qrport
from qrport.cli import qrport as command_line

AUTO = "pqr:auto,levels=0.1/0.9,lambdas=bc/0.01,lookback=20,interval=7"
SPECS = [
    "qr:0.1",
    "PQR(0.9)",
    "ols,target=0.001,max=0.5",
    "lasso",
    "lasso,lambda=match:0.05,trade=0.0002,min=0",
    "ew",
    "cvar:0.2,lambda=bc:2",
    "mqr:0.1/0.5,weights=1/2,lambda=active:4",
    "pqr:0.9,penalty=scad,knot=0.05",
    "pqr:0.5,penalty=mcp",
    "pqr:0.9,penalty=lq,q=0.7",
    "pqr:0.9,trade=0.01",
    f"{AUTO},score=alpha_risk,cost=5",
    f"{AUTO},trade=0.01",
]
CLASSES = ("Compute", "EvaluationSettings", "ReadOptions", "Settings", "Simulation", "Trading")


def run_command(line):
    result = CliRunner().invoke(command_line, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def flags():
    """Config keys are the names of the flags of `run` and `rebalance`, so these cover them."""
    found = {}
    for name, command in command_line.commands.items():
        for parameter in command.params:
            default = parameter.default
            given = isinstance(default, str | int | float | tuple) and default not in ((), False)
            for spelling in parameter.opts:
                found[f"{name} {spelling}"] = {
                    "key": parameter.name,
                    "default": repr(default) if given else None,
                    "required": parameter.required,
                    "choices": dict.fromkeys(getattr(parameter.type, "choices", ())),
                }
    return found


def python_names():
    found = {}
    for name in qrport.__all__:
        value, facts = getattr(qrport, name), {}
        if inspect.isfunction(value) or name in CLASSES:
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                by_place = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                facts[parameter.name] = [place if by_place else None, repr(parameter.default)]
        elif name == "Run":
            public = ("returns", "settings", "strategies", "weights", "windows")
            known = {*dir(value), *(field.name for field in dataclasses.fields(value))}
            facts = dict.fromkeys(member for member in public if member in known)
        elif dataclasses.is_dataclass(value):
            facts = dict.fromkeys(field.name for field in dataclasses.fields(value))
        elif inspect.isclass(value):
            facts = {"exit_code": value.exit_code}
        found[name] = facts
    return found


def table(frame):
    columns = json.loads(frame.to_json(double_precision=12, date_format="iso", orient="columns"))
    return {name: list(cells.values()) for name, cells in columns.items()}


def columns_of(folder):
    found = {}
    for path in sorted(Path(folder).rglob("*.*")):
        if path.suffix in (".csv", ".parquet"):
            read = pd.read_csv if path.suffix == ".csv" else pd.read_parquet
            found[path.as_posix()] = dict.fromkeys(read(path).columns)
        elif not path.name.startswith("."):
            found[path.as_posix()] = {}
    return found


def backtests(returns):
    found = {}
    for every in ("daily", "weekly", "3"):
        run = qrport.rollwindow(returns, SPECS, 60, settings=qrport.Settings(every=every))
        costs = qrport.EvaluationSettings(
            cost_bps=10, borrow_bps=50, risk_free=0.02, lag=every == "3", bootstrap=100
        )
        evaluation = qrport.evaluate(run, costs)
        found[every] = {
            "weights": {spec: run.weights(spec, 60).iloc[-1].round(12).tolist() for spec in SPECS},
            "metrics": table(evaluation.metrics),
        }
    for name in ("comparisons", "intercepts", "positions"):
        found[name] = table(evaluation.tables[name])
    return found


def fits(returns):
    found, weekly = {}, qrport.Settings(every="weekly")
    for spec in SPECS:
        fit = qrport.fit(returns, spec, 60, as_of="2005-04-14", settings=weekly)
        names = ("lam", "numeraire", "intercept", "objective", "chosen", "as_of")
        found[spec] = {name: getattr(fit, name) for name in names}
        found[spec]["weights"] = fit.weights.round(12).tolist()
    return found


def books(prices):
    found = {}
    for number, spec in enumerate(("pqr:0.9", "ols,trade=0.0001", AUTO)):
        shares, cash = pd.Series({"SYN001": 300, "SYN002": -20}), 80_000.0
        for rows in range(100, 103):
            lines = [f"{asset},{count}" for asset, count in shares.items()]
            Path("holdings.csv").write_text("\n".join(["asset,shares", *lines, f"cash,{cash}\n"]))
            trading = qrport.Trading(lot=5, min_trade=300, cost_bps=10)
            day = qrport.rebalance(
                prices[:rows], spec, 60, f"book{number}", holdings="holdings.csv", trading=trading
            )
            found[f"{spec} {day.date}"] = {
                "status": day.status,
                "targets": day.targets.round(12).tolist(),
                "turnover": day.turnover,
                "cash_left": day.cash_left,
                "orders": table(day.orders),
            }
            shares = day.orders.set_index("asset")["shares_after"].combine_first(shares)
            cash = day.cash_left
    return found


def outputs(prices):
    prices.to_csv("synthetic.csv")
    Path("cash.csv").write_text("asset,shares\ncash,50000\n")
    specs = f"-s qr:0.1 -s qr:0.9 -s ols -s ew -s {AUTO}"
    run_command(f"rollwindow synthetic.csv {specs} -w 60 -o out/run -j 1")
    run_command("evaluate out/run --cost-bps 5 --split 2005-03-31 --formula-draws 100")
    run_command("report out/run")
    run_command("simulate synthetic.csv --samples 2 --periods 50 -o out/simulation -j 1")
    printed = {
        "fit": "fit synthetic.csv -s pqr:0.9",
        "path": "path synthetic.csv -s pqr:0.9 --points 3 -o out/path",
        "rebalance": "rebalance synthetic.csv -s ols -w 60 -o out/book --holdings cash.csv",
    }
    found = {}
    for name, line in printed.items():
        content = json.loads(run_command(f"{line} --format json"))
        found[name] = dict.fromkeys(content[0] if isinstance(content, list) else content)
    return found | columns_of("out")


def market():
    returns = qrport.synthetic_returns(6, 130, seed=5)
    return returns, (40 * (1 + returns).cumprod()).round(2)


PARTS = {
    "flags": flags,
    "python": python_names,
    "backtests": lambda: backtests(market()[0]),
    "fits": lambda: fits(market()[0]),
    "books": lambda: books(market()[1]),
    "outputs": lambda: outputs(market()[1]),
}


def write_record(parts, path):
    record = {}
    for name, part in parts.items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            record[name] = part()
    lines = [
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for name, part in record.items()
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write_record(PARTS, Path(sys.argv[1]))
