"""The command that forecasts a portfolio's risk."""

from pathlib import Path
from typing import Any

import click

from qrport.cli import options, shell


@click.command(cls=shell.Command)
@click.argument("source", nargs=-1, type=options.PATH, required=True)
@click.option("-s", "--strategy", metavar="SPEC", help="Which of a run's strategies.")
@click.option("-w", "--window", type=int, help="Which of a run's window sizes.")
@click.option("--weights", type=options.SIDE_FILE, help="File of asset and weight, for data.")
@click.option("--capital", type=float, metavar="AMOUNT", help="Wealth, to give losses in money.")
@options.risk_level
@click.option("--max-var", type=float, help="Exit 11 if the first level's value at risk is higher.")
@options.cash_column
@options.exposures
@options.output_format("table", "json")
@options.account
@options.prices
@options.reading
def risk(source: tuple[Path, ...], strategy: str | None, window: int | None, **flags: Any) -> None:
    """Forecast what a portfolio can lose on the next row.

    SOURCE is a book, a run, or data with --holdings or --weights.

    \b
    Example:
      qrport risk book --max-var 0.02
      qrport risk prices.csv --holdings holdings.csv --format json
    """
    from qrport.workflows.risk import risk

    names = (
        "holdings",
        "weights",
        "capital",
        "max_var",
        "cash_column",
        "prices",
        "aliases",
        "cash",
        "holdings_columns",
    )
    found = risk(
        source[0] if len(source) == 1 else source,
        strategy,
        window,
        levels=flags["risk_level"],
        read=options.read_options(flags),
        inputs={"exposures": flags["exposures"]},
        **{name: flags[name] for name in names},
    )
    if flags["format"] == "json":
        tables = {
            name: getattr(found, name).to_dict("records")
            for name in ("contributions", "exposures", "stress")
        }
        forecasts = found.table().assign(reason=found.forecasts[0].reason).to_dict("records")
        shell.print_json(
            vars(found) | tables | {"forecasts": forecasts, "notices": shell.notices_so_far()}
        )
    else:
        from qrport.report.risk_terminal import print_risk

        print_risk(found)
    click.get_current_context().exit(found.exit_code)
