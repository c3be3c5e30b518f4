"""Commands that write a returns file."""

from pathlib import Path
from typing import Any

import click

from qrport.cli import options, shell


@click.command(cls=shell.Command)
@click.argument("source", nargs=-1, type=options.PATH, required=True)
@options.output("The .parquet or .csv file to write. Without it, only check.", required=False)
@click.option("--suspects", type=options.PATH, help="Write the suspect values to this CSV file.")
@options.reading
def load(
    source: tuple[Path, ...], output: Path | None, suspects: Path | None, **flags: Any
) -> None:
    """Read returns or prices into a validated returns file.

    SOURCE is a CSV, Excel, Parquet, Feather or Stata file, an archive, a folder with one file a
    ticker, or - for standard input. Every command that takes DATA reads the same.

    \b
    Example:
      qrport load prices.csv -o returns.parquet --start 2005-01-01
    """
    from qrport.report import terminal
    from qrport.store.data_files import write_returns, write_suspects
    from qrport.workflows.load import open_panel

    panel = open_panel(source, options.read_options(flags), announce=False)
    if suspects:
        write_suspects(suspects, panel, [*source, *filter(None, [flags["corrections"], output])])
    if output:
        write_returns(output, panel.returns, panel.synthetic, source)
    terminal.print_panel(panel)
    terminal.print_facts([("Wrote", output), ("Suspects", suspects)])


@click.command(cls=shell.Command)
@options.output("The .parquet or .csv file to write.")
@click.option("--assets", type=click.IntRange(1), default=40, show_default=True, help="Columns.")
@click.option("--rows", type=click.IntRange(2), default=1500, show_default=True, help="Weekdays.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Random seed.")
def sample(output: Path, assets: int, rows: int, seed: int) -> None:
    """Write synthetic daily returns to try things on.

    \b
    Example:
      qrport sample -o synthetic.parquet --assets 100 --rows 2500
    """
    from qrport.report import terminal
    from qrport.store.data_files import write_returns
    from qrport.synthetic.panels import synthetic_returns

    write_returns(output, synthetic_returns(assets, rows, seed), synthetic=True)
    terminal.say(f"Wrote synthetic returns to {output}")
