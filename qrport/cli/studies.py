"""Commands that study one window, or simulated ones."""

from pathlib import Path
from typing import Any

import click

from qrport.cli import options, shell
from qrport.settings import Compute, Simulation
from qrport.text import printable

one_window = options.together(
    options.data,
    options.strategy(),
    click.option("-w", "--window", type=int, help="Rows in the window.  [default: all]"),
    click.option("--as-of", metavar="DATE", help="The window's last date.  [default: the latest]"),
    options.output_format("table", "csv", "json"),
    options.inputs,
    options.solver,
    options.fitting,
    options.reading,
)


@click.command(cls=shell.Command)
@one_window
@click.option(
    "--exact", is_flag=True, help="Choose the names of holdings= and smallest= by branch and bound."
)
@click.option(
    "--time-limit", default=60.0, show_default=True, metavar="SECONDS", help="For --exact."
)
def fit(data: tuple[Path, ...], strategy: str, window: int | None, **flags: Any) -> None:
    """Fit one window, and print its weights.

    They equal the backtest's for that date, so lambda is calibrated on the data's first window.

    \b
    Example:
      qrport fit returns.csv -s pqr:0.9,lambda=active:15,max=0.2 -w 500 --as-of 2008-12-31
    """
    from qrport.report import terminal
    from qrport.workflows.fit import fit

    chosen = {name: flags[name] for name in ("as_of", "exact", "time_limit")}
    result = fit(data, strategy, window, **chosen, **options.fit_arguments(flags))
    facts = {
        "strategy": result.strategy,
        "stands_for": result.stands_for,
        "as_of": result.as_of,
        "window": result.window,
        "chosen": result.chosen,
        "numeraire": result.numeraire,
        "lambda": result.lam,
        "intercept": result.intercept,
        "intercepts": result.intercepts,
        "objective": result.objective,
        "duality_gap": result.duality_gap,
    }
    if flags["format"] == "table":
        terminal.print_fit(facts, result.measures, result.weights, result.caveats)
    elif flags["format"] == "csv":
        shell.print_csv(result.weights.reset_index(), result.caveats)
    else:
        details = {
            "measures": result.measures,
            "caveats": result.caveats,
            "notices": shell.notices_so_far(),
            "weights": result.weights.to_dict(),
        }
        shell.print_json(facts | details)


@click.command(cls=shell.Command)
@one_window
@options.output("A folder for the tables and the plot.", required=False)
@click.option("--points", default=25, show_default=True, help="How many values of lambda.")
@options.figure_format
def path(data: tuple[Path, ...], strategy: str, window: int | None, **flags: Any) -> None:
    """Show one window's positions, risk and weights over lambda.

    \b
    Example:
      qrport path returns.csv -s pqr:0.9 -w 500 -o path
    """
    from qrport.report import terminal
    from qrport.store.outputs import REPORT
    from qrport.workflows.fit import lambda_path

    chosen = {name: flags[name] for name in ("as_of", "points", "output", "figure_format")}
    result = lambda_path(data, strategy, window, **chosen, **options.fit_arguments(flags))
    if flags["format"] == "table":
        terminal.say(*result.caveats)
        terminal.print_table(result.table.drop(columns="objective"))
        terminal.print_facts({"Report": flags["output"] and flags["output"] / REPORT})
    elif flags["format"] == "csv":
        shell.print_csv(result.table, result.caveats)
    else:
        on_every_row = {"notices": shell.notices_so_far()}
        shell.print_json([row | on_every_row for row in result.table.to_dict("records")])


@click.command(cls=shell.Command)
@click.argument("data", nargs=-1, type=options.PATH)
@options.output("The folder to write.")
@options.setting(Simulation, "samples", int, "Samples from each distribution.")
@options.setting(Simulation, "periods", int, "Rows in a sample.")
@options.setting(Simulation, "skewness", float, "Skewness of each asset; both signs are run.")
@options.setting(Simulation, "seed", int, "Random seed.")
@options.figure_format
@options.computing
@options.reading
def simulate(data: tuple[Path, ...], output: Path, figure_format: str, **flags: Any) -> None:
    """Run the paper's Monte Carlo study.

    Samples take their mean and covariance from DATA, or else from a synthetic panel.

    \b
    Example:
      qrport simulate returns.csv --samples 100 -o simulation
    """
    from qrport.report import terminal
    from qrport.report.study_reports import simulation_medians
    from qrport.store.outputs import REPORT
    from qrport.workflows.simulate import simulate

    with shell.progress("fits") as progress:
        samples = simulate(
            data or None,
            options.build(Simulation, flags),
            output=output,
            figure_format=figure_format,
            read=options.read_options(flags),
            compute=options.build(Compute, flags),
            progress=progress,
        )
    terminal.say("Medians of in-sample measures over synthetic draws.", "")
    terminal.print_table(simulation_medians(samples))
    print(printable(f"Report: {output / REPORT}"))
