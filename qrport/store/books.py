"""The book folder."""

import io
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import msgspec
import pandas as pd

from qrport.backtest.recorded import RecordedAccounts
from qrport.backtest.result import Backtest, windows_table_of
from qrport.backtest.run import EarlierTerms, Run
from qrport.notices import Notice
from qrport.store import formats, history, migrations, outputs
from qrport.store.folder import Folder
from qrport.store.runs import package_versions
from qrport.strategies.spec import restore
from qrport.text import unguard_cell
from qrport.trading.account import Snapshot
from qrport.trading.book import Book, BookManifest, Decision, renamed_weights
from qrport.trading.last_day import last_day_tables
from qrport.trading.record import as_recorded
from qrport.trading.status import held_weights

MANIFEST = "book.json"
DATED_TABLES = ("targets", "orders", "accounts")


def table_path(kind: str, date: str) -> str:
    return f"{kind}/{date}.csv"


def book_folder(path: Path) -> Folder:
    return Folder(path, MANIFEST)


def read_file(folder: Folder, manifest: BookManifest, name: str) -> bytes:
    return formats.read_checked(folder.file(name), manifest.checksums.get(name))


def read_table(folder: Folder, manifest: BookManifest, kind: str, date: str) -> pd.DataFrame:
    data = read_file(folder, manifest, table_path(kind, date))
    names = dict.fromkeys(("asset", "symbol"), unguard_cell)
    # Python's own float reads back exactly what was written, in any version of pandas.
    exact = dict.fromkeys(
        ("weight", "price", "value", "model", "target", "placed"), lambda cell: float(cell or "nan")
    )
    return pd.read_csv(io.BytesIO(data), converters=names | exact)


def renames_since(manifest: BookManifest, date: str) -> list[dict[str, str]]:
    """The changes of name that a table of that date may lack, in order. No table is rewritten."""
    return [{rename.old: rename.new} for rename in manifest.renames if rename.date >= date]


def read_targets(folder: Folder, manifest: BookManifest, date: str) -> pd.Series:
    table = read_table(folder, manifest, "targets", date)
    targets = table.set_index("asset")["weight"].astype(float)
    for names in renames_since(manifest, date):
        targets = renamed_weights(targets, names)
    return targets


def read_account(folder: Folder, manifest: BookManifest, date: str, cash: float) -> Snapshot:
    table = read_table(folder, manifest, "accounts", date).set_index("asset")
    snapshot = Snapshot(date, cash, table.astype(float))
    for names in renames_since(manifest, date):
        snapshot = snapshot.renamed(names)
    return snapshot


def read_book(folder: Folder) -> Book | None:
    path = folder.file(MANIFEST)
    if not path.exists():
        return None
    manifest = formats.decode_json(path, BookManifest, migrations.upgrade_book)
    if not manifest.decisions:
        raise formats.damaged(path, "it lists no decisions")

    last = manifest.decisions[-1]
    orders = None
    if last.cash_left is not None:
        orders = read_table(folder, manifest, "orders", last.date)
    cash = {each.date: each.cash for each in manifest.decisions if each.cash is not None}
    accounts = [read_account(folder, manifest, date, cash[date]) for date in list(cash)[-2:]]
    read = partial(read_file, folder, manifest)
    return Book(
        manifest=manifest,
        returns=history.read_returns(read),
        inputs=history.read_inputs(read, manifest.checksums),
        targets=read_targets(folder, manifest, last.date),
        orders=orders,
        accounts=tuple(accounts),
    )


def dated_notices(manifest: BookManifest) -> Iterator[tuple[str, Notice]]:
    """Each decision's notices. An amendment stands even if its decision was replaced."""
    for decision in manifest.decisions:
        yield from ((decision.date, notice) for notice in decision.notices)
    for decision in manifest.replaced:
        yield from ((decision.date, each) for each in decision.notices if each.code == "amended")


def recorded_accounts(
    folder: Folder, book: Book, by_row: Mapping[int, Decision]
) -> RecordedAccounts | None:
    """The accounts of those decisions that had holdings, if any did."""
    by_row = {row: each for row, each in by_row.items() if each.cash is not None}
    if not by_row:
        return None
    snapshots = [
        read_account(folder, book.manifest, each.date, each.cash or 0.0) for each in by_row.values()
    ]
    return as_recorded(by_row, snapshots)


def earlier_terms(book: Book) -> Iterator[EarlierTerms]:
    for terms in book.manifest.earlier_terms:
        yield EarlierTerms(
            until=int(book.returns.index.searchsorted(pd.Timestamp(terms.until))),
            is_fitted=restore(terms.strategy, terms.stands_for).fitted,
            window=terms.window,
            max_gap=terms.settings.max_gap,
        )


def live_record(folder: Folder, book: Book) -> Run:
    """The book's decisions as a run, to be evaluated like a backtest."""
    manifest = book.manifest
    decisions = manifest.decisions
    # A decision on a date that the history has since lost takes effect at the next row's close.
    rows = book.returns.index.searchsorted(pd.DatetimeIndex([each.date for each in decisions]))
    in_effect = dict(zip(rows, decisions, strict=True))
    index = book.returns.index[list(in_effect)]
    targets = [read_targets(folder, manifest, each.date) for each in in_effect.values()]
    backtest = Backtest(
        strategy=manifest.policy,
        window=manifest.window,
        lam=manifest.lambdas[0] if len(manifest.lambdas) == 1 else None,
        weights=pd.DataFrame(targets, index).reindex(columns=book.returns.columns).fillna(0.0),
        windows=windows_table_of([each.fit for each in in_effect.values()], index),
    )
    held, _ = held_weights(book, None)
    return Run(
        returns=book.returns,
        settings=manifest.settings,
        origin=manifest.origin,
        backtests=(backtest,),
        inputs=book.inputs,
        live=True,
        held=held,
        accounts=recorded_accounts(folder, book, in_effect),
        last_day=last_day_tables(book),
        decision_notices=tuple(dated_notices(manifest)),
        earlier_terms=tuple(earlier_terms(book)),
    )


def changed_files(book: Book, before: Book | None) -> Iterator[tuple[str, bytes]]:
    """The tables that ``book`` does not share with ``before``."""
    date = book.last.date
    if before is None or book.returns is not before.returns:
        yield history.RETURNS, formats.encode_returns(book.returns, book.manifest.origin.synthetic)
        yield from history.input_files(book.inputs, before.inputs if before else {})
    if before is None or book.manifest.times_decided > before.manifest.times_decided:
        targets = book.targets.rename_axis("asset").rename("weight").reset_index()
        yield table_path("targets", date), formats.encode_csv(targets)
    if book.orders is not None and (before is None or book.orders is not before.orders):
        account = book.account_on(date)
        assert account, "orders are made for an account"
        yield table_path("orders", date), formats.encode_csv(book.orders)
        yield table_path("accounts", date), formats.encode_csv(account.table.reset_index())


def set_aside(folder: Folder, manifest: BookManifest, date: str) -> Iterator[tuple[str, bytes]]:
    """The stored tables of a decision that is being replaced, under their new names."""
    number = sum(decision.date == date for decision in manifest.replaced)
    for kind in DATED_TABLES:
        name = table_path(kind, date)
        if name in manifest.checksums:
            yield f"replaced/{date}.{number}/{kind}.csv", read_file(folder, manifest, name)


def encode_manifest(manifest: BookManifest) -> bytes:
    content = msgspec.to_builtins(manifest)
    content["origin"] |= migrations.origin_strings(manifest.origin)
    for key in ("decisions", "replaced"):
        for encoded, decision in zip(content[key], getattr(manifest, key), strict=True):
            encoded |= migrations.decision_strings(decision.notices)
    return formats.encode_json(content)


def write_book(folder: Folder, book: Book, before: Book | None) -> None:
    """Records ``book``, leaving in place the tables that it shares with ``before``."""
    files = dict(changed_files(book, before))
    if before and len(book.manifest.replaced) > len(before.manifest.replaced):
        files.update(set_aside(folder, book.manifest, book.last.date))
    checksums = {name: formats.checksum(data) for name, data in files.items()}
    manifest = msgspec.structs.replace(
        book.manifest,
        format=formats.FORMAT,
        checksums=book.manifest.checksums | checksums,
        versions=package_versions(),
    )
    record, outdated = outputs.outdate(folder)
    folder.commit([*files.items(), *record, (MANIFEST, encode_manifest(manifest))], outdated)
