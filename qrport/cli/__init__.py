"""The command line: parse, call one workflow, print.

Commands import their workflow when they run, so that ``--help`` needs neither NumPy nor pandas.
"""

import os

import click

from qrport.cli import backtests, books, data, risk, studies
from qrport.cli.shell import Program
from qrport.garbage import collect_rarely
from qrport.version import __version__


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="qrport")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def qrport(debug: bool) -> None:
    """Build and backtest portfolios by penalized quantile regression.

    \b
    Example:
      qrport rollwindow returns.csv -s steady,min=0,max=0.15 -s ew -w 500 -o run
      qrport evaluate run --cost-bps 10
      qrport report run
    """


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes qrport's commands in SHELL.

    \b
    Example:
      eval "$(qrport completion bash)"
    """
    from click.shell_completion import shell_complete

    shell_complete(qrport, {}, "qrport", "_QRPORT_COMPLETE", f"{shell}_source")


for command in (
    data.load,
    studies.fit,
    backtests.rollwindow,
    backtests.evaluate,
    backtests.report,
    backtests.run,
    studies.path,
    studies.simulate,
    books.rebalance,
    books.status,
    risk.risk,
    data.sample,
    completion,
):
    qrport.add_command(command)


def main() -> None:
    collect_rarely()
    # Arrow's own allocator keeps what it frees from NumPy, which adds a tenth to the peak.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    qrport(prog_name="qrport")
