"""Commands that make, evaluate and report on a run."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from qrport.cli import options, shell
from qrport.cli.config import use_config
from qrport.cli.hints import PivotHint
from qrport.errors import InputError
from qrport.settings import ACCOUNT_SETTINGS, DEFAULT_WINDOWS, Compute, EvaluationSettings
from qrport.text import counted, printable

LEAST_SQUARES_OR_EQUAL = ("ols", "lasso", "ew")  # Both solvers treat these alike.

rolling = options.together(
    options.strategy(multiple=True),
    click.option(
        "-w",
        "--window",
        type=int,
        multiple=True,
        default=DEFAULT_WINDOWS,
        show_default=True,
        help="Rows in a window. Repeatable.",
    ),
    options.output("The run folder."),
    click.option("--force", is_flag=True, help="Replace a run made with other settings or data."),
    options.outside,
    options.inputs,
    options.computing,
    options.fitting,
    options.reading,
)


def roll(flags: options.Flags) -> str:
    """Makes or updates the run, and returns a line that sums that up."""
    from qrport.workflows.rollwindow import rollwindow

    if len(dict(flags["weights"])) < len(flags["weights"]):
        raise InputError("--weights gives one name twice.")
    has_quantiles = any(not spec.startswith(LEAST_SQUARES_OR_EQUAL) for spec in flags["strategy"])
    hint = PivotHint(applies=flags["solver"] == "highs" and has_quantiles)
    with shell.progress("windows") as progress:
        computed = 0

        def count(done: int, total: int) -> None:
            nonlocal computed
            computed = total
            progress(done, total)
            hint(done, total)

        run = rollwindow(
            flags["data"],
            flags["strategy"],
            flags["window"],
            output=flags["output"],
            force=flags["force"],
            progress=count,
            weights=dict(flags["weights"]),
            **options.fit_arguments(flags),
        )
    backtests = counted(len(run.strategies()), "backtest")
    return printable(f"{flags['output']} holds {backtests}; {counted(computed, 'new window')}.")


@click.command(cls=shell.Command)
@options.data
@options.config
@options.quiet
@rolling
def rollwindow(**flags: Any) -> None:
    """Fit strategies on rolling windows, into a run folder.

    On an existing run, only new rows and new strategies are computed. An interrupted run goes on
    where it stopped.

    \b
    Example:
      qrport rollwindow returns.csv -s steady,min=0,max=0.15 -s ew -w 500 -o run
    """
    shell.set_quiet(flags["quiet"])
    summary = roll(flags)
    if not flags["quiet"]:
        print(summary)


@click.command(cls=shell.Command)
@click.argument("run", type=options.PATH)
@options.output_format("table", "csv", "json")
@options.paper_measures
@options.benchmark
@options.period
@options.evaluating
def evaluate(run: Path, **flags: Any) -> None:
    """Measure a run or a book, and write its tables.

    \b
    Example:
      qrport evaluate run --split 2008-12-31 --cost-bps 10
      qrport evaluate run --capital 20000 --commission per-order=1 --min-trade 200
    """
    from qrport.report import terminal
    from qrport.report.evaluation_terminal import print_evaluation
    from qrport.workflows.evaluate import evaluate

    evaluation = evaluate(run, options.build(EvaluationSettings, flags))
    if flags["format"] == "table":
        print_evaluation(evaluation, flags["paper_measures"])
        more = "" if flags["paper_measures"] else " --paper-measures prints more of them."
        terminal.say("", f"Every measure and the wealth paths are in {run}.{more}")
    elif flags["format"] == "csv":
        shell.print_csv(evaluation.metrics, evaluation.caveats)
    else:
        on_every_row: dict[str, object] = {"notices": evaluation.notices}
        if evaluation.caveats:
            on_every_row["caveat"] = " ".join(evaluation.caveats)
        shell.print_json([row | on_every_row for row in evaluation.metrics.to_dict("records")])


@click.command(cls=shell.Command)
@click.argument("run", type=options.PATH)
@options.figure_format
@options.excel
@options.jobs
def report(run: Path, figure_format: str, excel: bool, jobs: int | None) -> None:
    """Write the HTML report and figures of a run or a book.

    It uses the costs, splits and other settings of the last evaluate.

    \b
    Example:
      qrport report run --figure-format pdf --excel
    """
    from qrport.workflows.evaluate import write_report

    page = write_report(run, figure_format=figure_format, compute=Compute(jobs=jobs), excel=excel)
    print(printable(str(page)))
    if excel:
        print(printable(str(page.with_suffix(".xlsx"))))


@click.command(cls=shell.Command)
@click.argument("config", type=options.PATH, is_eager=True, expose_value=False, callback=use_config)
@click.option(
    "--data", type=options.PATH, multiple=True, required=True, help="The returns or prices."
)
@options.quiet
@rolling
@options.evaluating
@options.figure_format
@options.excel
@options.paper_measures
def run(**flags: Any) -> None:
    """Do rollwindow, evaluate and report from a TOML file.

    Its keys are the names of these flags, and its paths are relative to it. Flags win.

    \b
    Example:
      qrport run configs/demo.toml --cost-bps 10
    """
    from qrport.report.evaluation_terminal import print_evaluation
    from qrport.workflows.evaluate import evaluate_and_report

    shell.set_quiet(flags["quiet"])
    if not flags["capital"]:  # The config may serve a book too, and size its orders.
        source_of = click.get_current_context().get_parameter_source
        for name in ACCOUNT_SETTINGS:
            if source_of(name) is ParameterSource.DEFAULT_MAP:
                del flags[name]
    # The run will hold the benchmark, and these dates are the data's.
    settings = options.build(EvaluationSettings, flags, benchmark=None, start=None, end=None)
    roll(flags)
    evaluation, page = evaluate_and_report(
        flags["output"], settings, None, flags["figure_format"], flags["jobs"], flags["excel"]
    )
    if evaluation and not flags["quiet"]:
        print_evaluation(evaluation, flags["paper_measures"])
        print(printable(f"\nReport: {page}"))
