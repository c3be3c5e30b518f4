"""The part of a run that --start, --end and --common leave to be measured."""

from dataclasses import fields, replace

from qrport.backtest.recorded import RecordedAccounts
from qrport.backtest.run import Run, shown
from qrport.errors import InputError
from qrport.market.bars import SMALLEST_GROWTH
from qrport.market.calendar import labels, rows_through
from qrport.market.inputs import Input, days_of
from qrport.market.origin import LastPrice
from qrport.settings import EvaluationSettings


def accounts_between(
    accounts: RecordedAccounts | None, first: int, stop: int
) -> RecordedAccounts | None:
    if accounts is None:
        return None
    kept = (accounts.rows >= first) & (accounts.rows < stop)
    by_date = (each.name for each in fields(accounts) if each.name != "assets")
    return replace(accounts, **{name: getattr(accounts, name)[kept] for name in by_date})


def first_rows(run: Run, lag: int) -> list[int]:
    """The first row that each strategy earns."""
    return [int(backtest.rows(run.returns)[0]) + lag + 1 for backtest in shown(run)]


def last_prices_before(run: Run, stop: int) -> tuple[LastPrice, ...]:
    """Each last price, taken back by its asset's returns if it is of row ``stop`` or later."""
    dates = labels(run.returns.index)
    rows = {date: row for row, date in enumerate(dates)}
    found = []
    for asset, date, price in run.origin.last_prices:
        if asset in run.returns and rows.get(date, 0) >= stop:
            later = run.returns[asset].iloc[stop : rows[date] + 1]
            growth = float((1 + later).clip(lower=SMALLEST_GROWTH).prod())
            found.append(LastPrice(asset, dates[stop - 1], price / growth))
        else:
            found.append(LastPrice(asset, date, price))
    return tuple(found)


def through_end(run: Run, settings: EvaluationSettings) -> Run:
    """The run as if its data had ended on --end."""
    if settings.end is None:
        return run
    stop = rows_through(run.returns.index, settings.end, "--end")
    begin = min(max(first_rows(run, settings.lag)), len(run.returns) - 1)
    if stop <= begin:
        (date,) = labels(run.returns.index[[begin]])
        raise InputError(
            f"--end {settings.end} is too early: not every strategy earns a return before {date}."
        )
    if stop == len(run.returns):
        return run
    returns = run.returns.iloc[:stop]
    last_day = days_of(returns.index)[-1]

    def cut(given: Input) -> Input:
        return (
            given
            if given.dates is None
            else given.rows(slice(int((given.dates <= last_day).sum())))
        )

    backtests = tuple(
        each.part(slice(int((each.rows(run.returns) < stop - 1).sum()))) for each in shown(run)
    )
    dead_prices = tuple(each for each in run.origin.dead_prices if each.date <= str(last_day))
    return replace(
        run,
        returns=returns,
        backtests=backtests,
        inputs={name: cut(given) for name, given in run.inputs.items()},
        origin=replace(
            run.origin, dead_prices=dead_prices, last_prices=last_prices_before(run, stop)
        ),
        accounts=accounts_between(run.accounts, 0, stop),
    )


def start_row(run: Run, settings: EvaluationSettings) -> int:
    """The first row that is measured."""
    begins = first_rows(run, settings.lag)
    start = max(begins) if settings.common else min(begins)
    if settings.start is None:
        return start
    asked_for = rows_through(run.returns.index, settings.start, "--start", inclusive=False)
    if asked_for >= len(run.returns):
        (last,) = labels(run.returns.index[-1:])
        end = "of the data" if settings.end is None else "that --end leaves"
        raise InputError(f"--start {settings.start} is after the last row {end}, {last}.")
    return max(start, asked_for)
