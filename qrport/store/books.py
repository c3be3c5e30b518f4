"""The book folder."""

import io
from dataclasses import dataclass
from pathlib import Path

import msgspec
import pandas as pd

from qrport.backtest.result import Backtest, Run
from qrport.store import formats, outputs
from qrport.store.folder import Folder
from qrport.store.runs import BENCHMARK, RETURNS, package_versions
from qrport.strategies.spec import restore
from qrport.text import unguard_cell
from qrport.trading.book import Book, Pages, Snapshot
from qrport.trading.status import held_weights

BOOK = "book.json"


def targets_path(date: str) -> str:
    return f"targets/{date}.csv"


def orders_path(date: str) -> str:
    return f"orders/{date}.csv"


def account_path(date: str) -> str:
    return f"accounts/{date}.csv"


def book_folder(path: Path) -> Folder:
    return Folder(path, BOOK)


@dataclass(frozen=True)
class StoredBook:
    folder: Folder
    book: Book

    def _read(self, name: str) -> bytes:
        return formats.read_checked(self.folder.file(name), self.book.checksums.get(name))

    def _table(self, name: str) -> pd.DataFrame:
        source = io.BytesIO(self._read(name))
        names = dict.fromkeys(("asset", "symbol"), unguard_cell)
        # Python's own float reads back exactly what was written, in any version of pandas.
        exact = dict.fromkeys(("weight", "price", "value"), lambda cell: float(cell or "nan"))
        return pd.read_csv(source, converters=names | exact)

    def returns(self) -> pd.DataFrame:
        return formats.decode_parquet(self._read(RETURNS))

    def benchmark(self) -> pd.Series | None:
        if BENCHMARK not in self.book.checksums:
            return None
        return formats.decode_parquet(self._read(BENCHMARK)).iloc[:, 0]

    def targets(self, date: str) -> pd.Series:
        return self._table(targets_path(date)).set_index("asset")["weight"].astype(float)

    def pages(self) -> Pages:
        last = self.book.decisions[-1]
        orders = None if last.cash_left is None else self._table(orders_path(last.date))
        cash = {each.date: each.cash for each in self.book.decisions if each.cash is not None}
        accounts = tuple(
            Snapshot(
                date, cash[date], self._table(account_path(date)).set_index("asset").astype(float)
            )
            for date in list(cash)[-2:]
        )
        return Pages(
            self.book, self.returns(), self.targets(last.date), orders, accounts, self.benchmark()
        )

    def as_run(self) -> Run:
        pages = self.pages()
        book, returns = pages.book, pages.returns
        dates = [decision.date for decision in book.decisions]
        index = pd.DatetimeIndex(dates, name="date").as_unit("us")
        weights = pd.DataFrame([self.targets(date) for date in dates], index)
        weights = weights.reindex(columns=returns.columns).fillna(0.0)
        windows = pd.DataFrame([decision.fit for decision in book.decisions], index)
        numbers = windows.columns.difference(["numeraire", "solver", "chosen"])
        windows = windows.astype(dict.fromkeys(numbers, float))
        lam = book.lambdas[0] if len(book.lambdas) == 1 else None
        backtest = Backtest(
            restore(book.strategy, book.stands_for), book.window, lam, weights, windows
        )
        held, _ = held_weights(pages, None)
        notes = tuple((each.date, note) for each in book.decisions for note in each.notes)
        return Run(
            returns, book.settings, book.origin, (backtest,), pages.benchmark, True, held, notes
        )


def read_book(folder: Folder) -> StoredBook | None:
    path = folder.file(BOOK)
    if not path.exists():
        return None
    book = formats.decode_json(path, Book)
    if not book.decisions:
        raise formats.damaged(path, "it lists no decisions")
    return StoredBook(folder, book)


def write_book(folder: Folder, pages: Pages, before: Pages | None) -> None:
    """Record ``pages``, leaving in place the tables that it shares with ``before``."""
    files, book, date = {}, pages.book, pages.last.date
    if before is None or pages.returns is not before.returns:
        files[RETURNS] = formats.encode_returns(pages.returns, book.origin.synthetic)
        if pages.benchmark is not None:
            files[BENCHMARK] = formats.encode_parquet(pages.benchmark.to_frame())
    if before is None or pages.targets is not before.targets:
        table = pages.targets.rename_axis("asset").rename("weight").reset_index()
        files[targets_path(date)] = formats.encode_csv(table)
    if pages.orders is not None and (before is None or pages.orders is not before.orders):
        files[orders_path(date)] = formats.encode_csv(pages.orders)
        account = pages.account_on(date)
        assert account, "orders are made for an account"
        files[account_path(date)] = formats.encode_csv(account.table.reset_index())
    if before and len(book.replaced) > len(before.book.replaced):
        number = sum(decision.date == date for decision in book.replaced)
        for name in (targets_path(date), orders_path(date), account_path(date)):
            if name in book.checksums:
                kept = formats.read_checked(folder.file(name), book.checksums[name])
                files[f"replaced/{date}.{number}/{name.partition('/')[0]}.csv"] = kept
    checksums = book.checksums | {name: formats.checksum(data) for name, data in files.items()}
    book = msgspec.structs.replace(
        book, format=formats.FORMAT, checksums=checksums, versions=package_versions()
    )
    record, outdated = outputs.outdate(folder)
    folder.commit([*files.items(), *record, (BOOK, formats.encode_json(book))], outdated)
