"""Commands that write a returns file."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from qrport.cli import options, shell
from qrport.errors import InputError
from qrport.side_names import split_name

SIDE_FILES = (
    *("benchmark", "risk-free", "cost-bps", "borrow-bps", "flows", "weights", "signal"),
    *(
        "exposures",
        "limits",
        "membership",
        "assets",
        "corrections",
        "holdings",
        "prices",
        "aliases",
    ),
)


def preview(role: str, source: tuple[Path, ...]) -> None:
    from qrport.report import terminal
    from qrport.workflows.preview import PREVIEWS

    context = click.get_current_context()
    for name in context.params.keys() - {"source", "role"}:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise InputError(
                f"--{name.replace('_', '-')} is for the data. With --as, write the file as a run "
                "would get it, with its keys after its name: FILE:COLUMN,header-row=3."
            )
    for file in source:
        terminal.print_preview(*PREVIEWS[role](file))


@click.command(cls=shell.Command)
@click.argument("source", nargs=-1, type=options.PATH, required=True)
@options.output("The .parquet or .csv file to write. Without it, only check.", required=False)
@click.option("--suspects", type=options.PATH, help="Write the suspect values to this CSV file.")
@click.option(
    "--as",
    "role",
    type=click.Choice(SIDE_FILES),
    metavar="FLAG",
    help=f"Show how a side file is read: {', '.join(SIDE_FILES)}.",
)
@options.reading
def load(
    source: tuple[Path, ...],
    output: Path | None,
    suspects: Path | None,
    role: str | None,
    **flags: Any,
) -> None:
    """Read returns or prices into a validated returns file.

    SOURCE is a CSV, Excel, Parquet, Feather or Stata file, an archive, a folder with one file a
    ticker, or - for standard input. Every command that takes DATA reads the same.

    \b
    Example:
      qrport load prices.csv -o returns.parquet --start 2005-01-01
      qrport load --as risk-free 'rates.csv:3 Mo,unit=percent/year'
    """
    if role:
        preview(role, source)
        return
    from qrport.report import terminal
    from qrport.store.data_files import write_returns, write_suspects
    from qrport.workflows.load import open_panel

    panel = open_panel(source, options.read_options(flags), announce=False)
    if suspects:
        corrections = flags["corrections"] and Path(split_name(flags["corrections"])[0])
        write_suspects(suspects, panel, [*source, *filter(None, [corrections, output])])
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
