"""Commands that keep a book, and watch it."""

from pathlib import Path
from typing import Any

import click

from qrport.cli import options, shell
from qrport.settings import Trading

HEADLINES = {
    "decided": "Decided for {date}.",
    "unchanged": "Already recorded for {date}; nothing changed.",
    "not-due": "No rebalance is due. The targets of {date} stand.",
}


@click.command(cls=shell.Command)
@options.data
@options.config
@options.strategy()
@click.option("-w", "--window", type=int, required=True, help="Rows in the window.")
@options.output("The book folder.")
@options.inputs
@options.account
@options.ordering
@options.guarding
@options.quiet
@options.output_format("table", "json")
@options.solver
@options.fitting
@options.reading
def rebalance(
    data: tuple[Path, ...], strategy: str, window: int, output: Path, **flags: Any
) -> None:
    """Record today's targets and orders in a book. Made for cron.

    It places no trades. It refuses, and writes nothing, with exit 3 for stale data, 4 for an
    incomplete last row, 5 for too much turnover, 6 if another instance is at work, 7 if the
    account, the data and the book do not agree, and 9 if the orders fail the pre-trade check.

    \b
    Example:
      qrport rebalance prices.csv -s steady,min=0,max=0.15 -w 500 -o book \\
        --holdings holdings.csv --max-age 4 --quiet
    """
    from qrport.workflows.rebalance import rebalance

    shell.set_quiet(flags["quiet"])
    files = {name: flags[name] for name in ("holdings", "prices", "aliases")}
    trading = options.build(Trading, flags)
    result = rebalance(
        data, strategy, window, output, trading=trading, **files, **options.fit_arguments(flags)
    )
    if flags["format"] == "json":
        shell.print_json(
            {
                "status": result.status,
                "dry_run": trading.dry_run,
                "date": result.date,
                "stands_for": result.stands_for,
                "lambda": result.lam,
                "turnover": result.turnover,
                "traded": result.traded,
                "costs": result.costs,
                "cash_left": result.cash_left,
                "account": result.account and vars(result.account),
                "checks": list(map(vars, result.checks)),
                "risk_before": list(map(vars, result.risk_before)),
                "risk_after": list(map(vars, result.risk_after)),
                "notes": result.notes,
                "notices": shell.notices_so_far(),
                "weights": result.targets.to_dict(),
                "orders": None if result.orders is None else result.orders.to_dict("records"),
            }
        )
    elif not flags["quiet"]:
        from qrport.report import risk_terminal, terminal  # Slow, and cron prints nothing.

        dry = " Dry run: nothing was recorded." if trading.dry_run else ""
        terminal.say(HEADLINES[result.status].format(date=result.date) + dry, "")
        terminal.print_weights(result.targets)
        if result.account:
            terminal.print_account(result.account, result.checks)
        if result.orders is not None:
            terminal.print_table(result.orders)
        terminal.print_facts(
            {
                "lambda": result.lam,
                "turnover": result.turnover,
                "costs": result.costs or None,
                "cash_left": result.cash_left,
            }
        )
        risk_terminal.print_before_and_after(result.risk_before, result.risk_after)


@click.command(cls=shell.Command)
@click.argument("book", type=options.PATH)
@click.option(
    "--max-age",
    type=click.IntRange(0),
    metavar="DAYS",
    help="Exit 3 if the book's data is older.  [default: as at the last decision]",
)
@click.option(
    "--max-distance",
    type=click.FloatRange(0),
    help="Exit 8 if the portfolio is further from its targets.",
)
@click.option("--strict", is_flag=True, help="Exit 10 if the last decision carries a warning.")
@options.output_format("table", "json")
@options.account
def status(book: Path, **flags: Any) -> None:
    """Show a book's last decision, its age, notes and distance from target.

    \b
    Example:
      qrport status book --max-age 4 --max-distance 0.1
    """
    from qrport.report import terminal
    from qrport.workflows.status import status

    as_json = flags.pop("format") == "json"
    found = status(book, **flags)
    if as_json:
        plain = {"weights": found.weights.to_dict("index"), "gap": found.gap and vars(found.gap)}
        shell.print_json(vars(found) | plain)
    else:
        terminal.print_status(found)
    click.get_current_context().exit(found.exit_code)
