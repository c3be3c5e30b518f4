"""The groups of flags that commands share, and the settings that they build."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from qrport import settings
from qrport.cli.config import use_config
from qrport.cli.values import FileOrColumn, NamedFile, NumberOrFile, SideName
from qrport.settings import (
    ABSENT_RULES,
    Compute,
    EvaluationSettings,
    ReadOptions,
    Settings,
    Trading,
)

Decorator = Callable[[Any], Any]
Flags = dict[str, Any]
Group = TypeVar("Group")

PATH = click.Path(path_type=Path)
SIDE_FILE = SideName()
EXAMPLE_SPECS = (
    "steady",
    "qr:0.9",
    "pqr:0.9",
    "pqr:auto",
    "cvar:0.1",
    "mqr:0.1/0.3",
    "ols",
    "lasso",
    "ew",
)
SPEC_HELP = (
    f"kind[:level][,key=value...]: {', '.join(EXAMPLE_SPECS)}. A mandate's keys are min, max, "
    "gross, holdings, smallest, turnover, risk and minvol."
)


def together(*decorators: Decorator) -> Decorator:
    """Several flags as one decorator."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def section(title: str, *decorators: Decorator) -> Decorator:
    """Flags that --help lists under one heading."""

    def apply(command: Any) -> Any:
        before = len(getattr(command, "__click_params__", ()))
        command = together(*decorators)(command)
        for parameter in command.__click_params__[before:]:
            parameter.section = title
        return command

    return apply


def setting(group: type, name: str, kind: Any, text: str, **more: Any) -> Decorator:
    """A flag for a field of ``group``, with that field's default."""
    default = next(field.default for field in fields(group) if field.name == name)
    if kind is bool:
        more["is_flag"] = True
    else:
        more["type"] = click.Choice(kind) if isinstance(kind, tuple) else kind
    if isinstance(default, tuple):
        more.setdefault("multiple", True)
        default = () if more["multiple"] else None
    flag = "--" + name.replace("_", "-")
    return click.option(flag, default=default, show_default=bool(default), help=text, **more)


def build(group: Callable[..., Group], flags: Flags, **given: Any) -> Group:
    """The settings class ``group``, filled from the flags that have its fields' names."""
    names = [field.name for field in fields(group)]  # type: ignore[arg-type]
    return group(**{name: flags[name] for name in names if name in flags} | given)


def complete_spec(_: click.Context, __: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(kind) for kind in EXAMPLE_SPECS if kind.startswith(typed)]


def strategy(multiple: bool = False) -> Decorator:
    text = (
        f"{SPEC_HELP} Repeatable. Braces make a sweep: pqr:{{0.1,0.5}}." if multiple else SPEC_HELP
    )
    more: Flags = {"multiple": multiple, "shell_complete": complete_spec, "metavar": "SPEC"}
    return click.option("-s", "--strategy", required=not multiple, help=text, **more)


def output(text: str, required: bool = True) -> Decorator:
    return click.option("-o", "--output", type=PATH, required=required, help=text)


def output_format(*choices: str) -> Decorator:
    kind = click.Choice(choices)
    return click.option("--format", type=kind, default="table", help="What to print.")


data = click.argument("data", nargs=-1, type=PATH, required=True)
config = click.option(
    "-c",
    "--config",
    type=PATH,
    is_eager=True,
    expose_value=False,
    callback=use_config,
    help="A TOML file whose keys are these flags' names. Flags win.",
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Print nothing but errors.")
excel = click.option("--excel", is_flag=True, help="Write the tables as one workbook too.")
paper_measures = click.option(
    "--paper-measures", is_flag=True, help="Print the paper's measures, for a single row, too."
)
figure_format = click.option(
    "--figure-format",
    type=click.Choice(settings.FIGURE_FORMATS),
    default="svg",
    show_default=True,
    help="Format of the figure files.",
)
reading = section(
    "Reading the data",
    setting(ReadOptions, "kind", settings.KINDS, "What the values are."),
    setting(ReadOptions, "start", str, "Date of the first return to keep.", metavar="DATE"),
    setting(ReadOptions, "end", str, "Date of the last return to keep.", metavar="DATE"),
    setting(
        ReadOptions,
        "assets",
        SIDE_FILE,
        "Keep the assets in this file's asset column.",
        multiple=False,
    ),
    setting(ReadOptions, "skip_absent", bool, "Pass over those of --assets that the data lacks."),
    setting(ReadOptions, "column", str, "Column to read in a long or per-ticker file."),
    setting(ReadOptions, "date_column", str, "Column of dates, if in doubt."),
    setting(ReadOptions, "ticker_column", str, "Column that names each row's asset. Repeatable."),
    setting(ReadOptions, "wide", bool, "Take each column for an asset, whatever it looks like."),
    setting(ReadOptions, "table", str, "Table or sheet to read: its number or title, or all."),
    setting(ReadOptions, "header_row", int, "Line that names the columns; 0 for none."),
    setting(ReadOptions, "last_row", int, "Line of the last row of data."),
    setting(ReadOptions, "delimiter", tuple(settings.DELIMITERS), "What separates cells."),
    setting(ReadOptions, "transpose", bool, "Dates run across the top."),
    setting(ReadOptions, "missing", str, "Another spelling of a blank. Repeatable."),
    setting(ReadOptions, "date_format", str, "As in %d.%m.%Y; or unix, or excel."),
    setting(ReadOptions, "date_order", settings.DATE_ORDERS, "How to read 01/02/03."),
    setting(ReadOptions, "timezone", str, "Zone whose dates the time stamps stand for."),
    setting(ReadOptions, "dated_by", settings.PERIOD_SIDES, "Which end of its period a date is."),
    setting(ReadOptions, "repeats", settings.REPEATS, "Which of a date's rows to keep."),
    setting(ReadOptions, "decimal", settings.DECIMALS, "The decimal mark."),
    setting(ReadOptions, "encoding", str, "Text encoding, if not UTF-8 or UTF-16."),
    setting(
        ReadOptions, "corrections", SIDE_FILE, "File of values to replace, from load --suspects."
    ),
    setting(ReadOptions, "strict", bool, "Refuse data that draws a warning."),
)
benchmark = click.option(
    "--benchmark",
    type=FileOrColumn(),
    help="An index: a file, FILE:COLUMN, or a column of the data.",
)
exposures = click.option("--exposures", type=SIDE_FILE, help="File of each asset's factors.")
prices = click.option("--prices", type=SIDE_FILE, help="File of asset and price.")
risk_level = click.option(
    "--risk-level",
    type=float,
    multiple=True,
    default=settings.RISK_LEVELS,
    show_default=True,
    help="Tail of the risk forecasts. Repeatable.",
)
# The inputs that go with the data. Each has its declaration's name.
inputs = together(
    benchmark,
    exposures,
    click.option("--signal", type=SIDE_FILE, help="Forecasts by date and asset, for signal=."),
)
outside = click.option(
    "--weights",
    type=NamedFile(),
    multiple=True,
    help="Add a strategy from a table of weights. Repeatable.",
)
cash_column = setting(
    Settings, "cash_column", str, "An asset that may stand still. Repeatable.", metavar="ASSET"
)
fitting = section(
    "Fitting",
    setting(
        Settings, "every", str, "daily, weekly, monthly, quarterly, yearly, or a number of rows."
    ),
    setting(Settings, "limits", SIDE_FILE, "File of bounds on assets and groups.", multiple=False),
    setting(
        Settings, "membership", SIDE_FILE, "File of index members: asset, from, to.", multiple=False
    ),
    cash_column,
    setting(Settings, "signal_age", int, "Days after which a forecast lapses.", metavar="DAYS"),
    setting(Settings, "max_gap", int, "Longest run of missing returns counted as zero."),
    setting(Settings, "stale_rows", int, "Zero returns in a row that drop an asset; 0 for never."),
    setting(Settings, "calibration", settings.CALIBRATIONS, "Sample for lambda. full looks ahead."),
    setting(Settings, "draws", int, "Draws for lambda=bc."),
    setting(Settings, "seed", int, "Seed of those draws."),
)
jobs = click.option("-j", "--jobs", type=int, help="Worker processes.  [default: one a core]")
solver = setting(Compute, "solver", settings.SOLVERS, "pivot is faster, and needs the fast extra.")
computing = section(
    "Computing",
    solver,
    jobs,
    setting(Compute, "scheduler", str, "Run on this Dask scheduler.", metavar="ADDRESS"),
)
charging = section(
    "Costs and rates",
    setting(
        EvaluationSettings,
        "cost_bps",
        NumberOrFile(),
        "Cost of trading, in basis points of the value traded; or a file by asset.",
    ),
    setting(
        EvaluationSettings,
        "borrow_bps",
        NumberOrFile(),
        "Yearly fee on shorts, in basis points; or a file by asset.",
    ),
    setting(
        EvaluationSettings,
        "risk_free",
        NumberOrFile(),
        "Yearly risk-free rate, as a decimal; or FILE[:COLUMN][,unit=percent/year].",
    ),
    setting(EvaluationSettings, "lag", int, "Rows from a decision to its trade."),
)
measuring = section(
    "Measures and tests",
    setting(
        EvaluationSettings,
        "baseline",
        str,
        "Test against this.  [default: the benchmark, ew, or the first]",
        metavar="SPEC",
    ),
    setting(
        EvaluationSettings,
        "split",
        str,
        "End a sub-period here. Repeatable.",
        metavar="[WINDOW=]DATE",
    ),
    setting(
        EvaluationSettings, "alpha", float, "Tail of value at risk and alpha-risk; 0.05 for 95%."
    ),
    setting(EvaluationSettings, "common", bool, "Measure all on the dates that they share."),
    risk_level,
    setting(EvaluationSettings, "psi", float, "Level of psi1 and psi2."),
    setting(
        EvaluationSettings,
        "periods_per_year",
        float,
        "For annualised figures.  [default: from the dates]",
    ),
    setting(EvaluationSettings, "bootstrap", int, "Bootstrap draws; 0 for none."),
    setting(
        EvaluationSettings,
        "formula_draws",
        int,
        "Tabulate the paper's full-sample lambda, with this many draws.",
    ),
)


def sizing(group: type) -> Decorator:
    """The flags that size orders, for a real account or a simulated one."""
    return together(
        setting(group, "lot", float, "Shares in a lot; a fraction for fractional shares."),
        setting(group, "min_trade", float, "Smallest order, in money."),
        setting(group, "cash_buffer", float, "Share of wealth to keep in cash."),
        setting(
            group,
            "commission",
            str,
            "As in per-share=0.005,per-order=0,min=1,max=1%; any of those.",
            metavar="PAIRS",
        ),
        setting(
            group,
            "max_participation",
            float,
            "Cap an order at this share of average volume, and carry the rest.",
        ),
    )


simulating = section(
    "A simulated account",
    setting(
        EvaluationSettings,
        "capital",
        float,
        "Trade an account of this size in shares. Repeatable; the first is reported.",
        metavar="AMOUNT",
    ),
    sizing(EvaluationSettings),
    setting(EvaluationSettings, "impact", float, "Y of the square-root law of market impact."),
    setting(
        EvaluationSettings, "flows", SIDE_FILE, "File of deposits and withdrawals: date, amount."
    ),
)
period = section(
    "The period",
    setting(EvaluationSettings, "start", str, "First date to measure.", metavar="DATE"),
    setting(EvaluationSettings, "end", str, "Last date to measure.", metavar="DATE"),
)
evaluating = together(charging, simulating, measuring)
account = section(
    "The account",
    click.option(
        "--holdings", type=SIDE_FILE, help="The account's positions and cash, as exported."
    ),
    setting(
        Trading,
        "holdings_columns",
        str,
        "Its headings, as in asset=Name,shares=Qty,price=Last.",
        metavar="PAIRS",
    ),
    click.option("--aliases", type=SIDE_FILE, help="File of the broker's names and the data's."),
    setting(Trading, "cash", float, "The account's cash, if the holdings do not show it."),
)
ordering = section(
    "Orders",
    prices,
    sizing(Trading),
    setting(Trading, "cost_bps", float, "Keep cash back for this cost of trading."),
    setting(Trading, "withdraw", float, "Raise this much cash, to be taken out."),
    setting(Trading, "buy_only", bool, "Sell nothing; invest spare cash toward the targets."),
    setting(
        Trading,
        "keep",
        str,
        "Leave a holding alone, outside the strategy's wealth. Repeatable.",
        metavar="NAME",
    ),
    setting(Trading, "absent", ABSENT_RULES, "What to do with a holding that the data lacks."),
    setting(Trading, "split_crossing", bool, "Name each action, and cross zero in two orders."),
)
guarding = section(
    "Safety",
    setting(Trading, "max_age", int, "Refuse data older than this (exit 3).", metavar="DAYS"),
    setting(
        Trading, "max_turnover", float, "Refuse to trade more than this share of wealth (exit 5)."
    ),
    setting(
        Trading,
        "accept",
        str,
        "Overrule one refusal for one date. Repeatable.",
        metavar="NAME:DATE",
    ),
    setting(
        Trading, "replace_orders", bool, "Decide a recorded date anew, keeping the old orders."
    ),
    setting(
        Trading, "recalibrate", bool, "Set lambda afresh, from the spec and the latest window."
    ),
    setting(
        Trading, "amend", bool, "Change the book's strategy, window or schedule from today on."
    ),
    setting(Trading, "dry_run", bool, "Decide and print, but record nothing."),
)


def read_options(flags: Flags) -> ReadOptions:
    from qrport.reading.side.by_asset import read_asset_list

    spelling = build(ReadOptions, flags, assets=())
    assets = read_asset_list(flags["assets"], spelling) if flags["assets"] else ()
    return build(ReadOptions, flags, assets=assets)


def fit_arguments(flags: Flags) -> dict[str, Any]:
    """The keyword arguments that every fitting workflow takes."""
    from qrport.market.declarations import INPUTS
    from qrport.reading.side.limits import read_limits
    from qrport.reading.side.membership import read_membership

    read = read_options(flags)
    limits = read_limits(flags["limits"], read) if flags["limits"] else ()
    membership = read_membership(flags["membership"], read) if flags["membership"] else ()
    with_data = [name for name, declared in INPUTS.items() if declared.goes_with_data]
    return {
        "read": read,
        "settings": build(Settings, flags, limits=limits, membership=membership),
        "compute": build(Compute, flags),
        "inputs": {name: flags.get(name) for name in with_data},
    }
