"""The holdings that are outside the strategy's wealth."""

import pandas as pd

from qrport.errors import InputError, suggest
from qrport.text import spelling_of
from qrport.trading.account import FROM_BROKER, Statement
from qrport.trading.account_checks import spelt_otherwise
from qrport.trading.book import Book
from qrport.trading.situation import Situation


def kept_on_request(statement: Statement, today: Situation, book: Book | None) -> list[str]:
    """The assets of --keep, under the data's names. A misspelt one is refused."""
    from_broker = {symbol: asset for asset, symbol in statement.symbols.items()}
    known = statement.table.index.union(today.history.columns, sort=False)
    spelt = spelling_of([*known, *from_broker])
    kept = [from_broker.get(name, name) for name in map(spelt, today.trading.keep)]
    if book:
        kept = [book.manifest.current_name(name, known) for name in kept]
    for name in pd.Index(kept, dtype=object).difference(known):
        if hint := suggest(name, statement.shares.index.difference(kept)):
            raise InputError(
                f"--keep: the account does not hold {name!r}.{hint} If it has been sold, "
                "leave it out."
            )
    return kept


def unvalued(statement: Statement, last_prices: pd.Series) -> pd.Index:
    """The holdings that nothing gives a price."""
    held = statement.shares.index
    return held[statement.prices[held].isna() & last_prices.reindex(held).isna()]


def worthless(statement: Statement, last_prices: pd.Series) -> pd.Index:
    """The holdings that the broker values at nothing, and nothing else prices."""
    assets = unvalued(statement, last_prices)
    quotes = statement.table.loc[assets, FROM_BROKER]
    return assets[(quotes == 0).any(axis=1)]


def unknown(statement: Statement, last_prices: pd.Series, today: Situation) -> list[str]:
    """The holdings that have neither a price nor a history, under any spelling."""
    assets = unvalued(statement, last_prices).difference(today.history.columns, sort=False)
    return [name for name in assets if not spelt_otherwise(name, today.named)]
