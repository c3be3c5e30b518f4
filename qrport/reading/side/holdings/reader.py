"""Reads an export in stages: its table, its columns, its rows, and the checks of each."""

import itertools
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import isnan

import numpy as np
import pandas as pd

from qrport import size_limits
from qrport.errors import InputError
from qrport.notices import Notice, announce, assumed, note
from qrport.reading.bytes.sources import reading
from qrport.reading.side.files import Side, SideTable, name_of, side_file
from qrport.reading.side.holdings import headings
from qrport.reading.side.holdings.columns import (
    FACTORS,
    check_names_are_known,
    ticker_in,
    with_roles,
)
from qrport.reading.side.holdings.declared import FLAG, USAGE, Columns, Declared, shown
from qrport.reading.side.holdings.instruments import Line, cash_amount, with_kinds
from qrport.reading.side.holdings.lines import Sorted, read_lines, sort_rows, texts
from qrport.reading.side.holdings.prices import in_one_currency
from qrport.reading.side.holdings.statements import is_statement, positions_sheet
from qrport.reading.side.holdings.table import find_table
from qrport.reading.side.holdings.totals import reconcile
from qrport.reading.side.records import Records
from qrport.reading.side.rows import Row, Sheet, columns_sheet, read_sheet
from qrport.settings import ReadOptions
from qrport.text import listed

SAME_PRICE = 0.01  # Lots of one asset may have been priced moments apart.
SHARE_DIGITS = 10  # Enough for any lot, and clear of round-off.
TITLE_CHARACTERS = 30  # How much of a title a notice shows.
ACCOUNT_TITLE = re.compile(r"\b(account|ira|plan|isa|sipp|tfsa|rrsp)\b|\b40[13]\(?[abk]", re.I)


@dataclass(frozen=True, eq=False)
class Holdings:
    """An account's positions and cash."""

    positions: pd.DataFrame  # By asset: shares, price, value and lot. NaN where not given.
    cash: float | None
    notices: list[Notice]


def holdings_sheet(side: Side) -> Sheet:
    """The source as one plain table of text, perhaps with titles."""
    side.check_no_unit()
    if side.column or side.options.column or side.options.ticker_column:
        raise InputError(f"its columns are named by another flag. {USAGE}")
    source = side.data
    if (
        isinstance(source, pd.DataFrame)
        and isinstance(source.index, pd.RangeIndex)
        and len(source.select_dtypes(exclude="number").columns)
    ):
        size_limits.check_rows(len(source), size_limits.MAX_ASSETS)
        return columns_sheet(source)  # The assets are in a column; the index only counts.
    sheet = read_sheet(side, ["shares"])
    return positions_sheet(sheet) if is_statement(sheet) else sheet


@contextmanager
def showing(header: list[str], roles: dict[str, int]) -> Iterator[None]:
    """Adds the headings, and the roles that they were given, to any refusal."""
    try:
        yield
    except InputError as error:
        seen = f"Its headings are {shown(header)}." if any(header) else "It has no headings."
        taken = [f"{role}={roles[role] + 1}" for role in ("asset", *FACTORS) if role in roles]
        if taken:
            seen += f" They were read as {FLAG} {','.join(taken)}."
        raise InputError(f"{error} {seen}") from None


def check_one_account(table: Sorted, declared: Declared) -> None:
    """Refuses several accounts, whether a column names them or titles do."""
    if declared.omits("account"):
        return
    cells = texts(table.file, "account")
    found = {cells[place] for place in table.places("entry")} - {""}
    if not found:
        rows = table.places("title", "entry")
        found = {
            table.labels[place]
            for place, following in itertools.pairwise(rows)
            if (table.parts[place], table.parts[following]) == ("title", "entry")
            and ACCOUNT_TITLE.search(table.labels[place])
        }
    if len(found) > 1:
        raise InputError(
            f"it holds several accounts ({listed(sorted(found))}). Orders are for one: export it "
            f"alone, or delete the others. To add them up, set {declared.flag(account='')}."
        )


def check_nothing_above(above: list[Row], file: Records, known: Collection[str]) -> None:
    """Refuses a position above the header, where only titles and summaries are looked for."""
    for row in above:
        name = row.cells[file.roles["asset"]]
        if name in known and re.search(r"\d", row.cells[file.roles["shares"]]):
            raise InputError(f"line {row.line} lists {name} above the header. Move it below.")


def check_positions(held: list[Line]) -> None:
    """Refuses a position without a name or a count, or whose signs disagree."""
    for line in held:
        if not line.asset:
            raise InputError(f"{line.where} names no asset. Write its symbol there, or cash.")
        if isnan(line.shares):
            raise InputError(
                f"{line.where} gives no shares for {line.asset}. Give them, or name the row cash "
                "if it is money. Delete it if it is neither."
            )
        if line.shares > 0 > line.value:
            raise InputError(
                f"{line.where}: {line.asset} has a negative value, but is not short. Give both "
                "the same sign."
            )


def with_tickers(file: Records, lines: list[Line], known: Collection[str]) -> list[Line]:
    """The lines with ``Some Fund (SYNAX)`` as a description and a ticker."""
    are_symbols = headings.named([file.header[file.roles["asset"]]], headings.SYMBOLS)
    if are_symbols or not any(ticker_in(line.asset) in known for line in lines):
        return lines
    return [
        replace(line, asset=ticker, description=line.asset)
        if line.asset not in known and (ticker := ticker_in(line.asset))
        else line
        for line in lines
    ]


def merged(held: list[Line]) -> pd.DataFrame:
    """One row for each asset, from one for each lot that was bought."""
    columns = ["price", "lot", "shares", "value"]
    numbers = [[getattr(line, column) for column in columns] for line in held]
    assets = pd.Index([line.asset for line in held], dtype=object, name="asset")
    rows = pd.DataFrame(numbers, assets, columns, dtype=float)
    rows["value"] = rows["value"].abs() * np.sign(rows["shares"])
    lots = rows.groupby("asset", sort=False)
    for role, allowed, meaning in (
        ("price", SAME_PRICE, "today's price, not what was paid"),
        ("lot", 0, "the number of shares that are traded together"),
    ):
        differs = lots[role].max() > lots[role].min() * (1 + allowed)
        if differs.any():
            raise InputError(
                f"the rows of {listed(differs.index[differs])} differ in {role}. It must be "
                f"{meaning}. Correct them, or add {role}= to {FLAG} to do without the column."
            )
    table = lots[["price", "lot"]].first().assign(shares=lots["shares"].sum().round(SHARE_DIGITS))
    return table.assign(value=lots["value"].sum().where(lots["value"].count() == lots.size()))


def cash_amounts(lines: list[Line], declared: Declared) -> dict[str, float]:
    """The amount of each kind of cash, by name."""
    amounts: dict[str, float] = {}
    for line in lines:
        name = line.name or "cash"
        if name.lower() in map(str.lower, amounts) and not declared.omits("account"):
            raise InputError(f"it lists its cash twice, again on {line.where}. Give it in one row.")
        amounts[name] = amounts.get(name, 0) + cash_amount(line)
    return amounts


def notes_on(held: list[Line], cash: dict[str, float], bonds: list[Line]) -> list[Notice]:
    """Notes of the rows that were added up, counted as cash or left alone."""
    notes = []
    assets = pd.Index([line.asset for line in held])
    if several := list(assets[assets.duplicated()].unique()):
        message = f"Several rows were added up for {listed(several, 12)}."
        notes.append(note("rows-added-up", message, assets=several))
    if {name.lower() for name in cash} - {"cash", "$cash"}:
        amounts = listed(f"{name} ({amount:,.2f})" for name, amount in cash.items())
        notes.append(note("counted-as-cash", f"Counted as cash: {amounts}.", assets=cash))
    if bonds:
        names = [
            bond.name if isnan(bond.value) else f"{bond.name} ({bond.value:,.2f})" for bond in bonds
        ]
        message = f"Bonds are left as they are, and not counted in wealth: {listed(names, 12)}."
        notes.append(note("bonds-left-alone", message, assets=[bond.asset for bond in bonds]))
    return notes


def announce_reading(name: str, table: Sorted, declared: Declared) -> None:
    """Says which rows were not entries, and which columns were known by more than a name."""
    file = table.file
    details = file.texts("detail")
    passed = [place for place in table.places("title", "total") if details[place] != "Total"]
    if titles := [
        table.labels[place][:TITLE_CHARACTERS] for place in passed if table.labels[place]
    ]:
        what = f"in {name}, these rows are titles or totals: {listed(map(repr, titles))}"
        announce(assumed("titles-or-totals", what))
    if lots := [file.rows[place].line for place in table.places("lot") if not details[place]]:
        what = f"in {name}, these lines are lots of a position that has its own row: {listed(lots)}"
        announce(assumed("lots", what))
    names = {"asset": headings.SYMBOLS, "shares": headings.SHARES, "price": headings.PRICES}
    found = {role: file.header[file.roles[role]] for role in names if role in file.roles}
    if any(
        role not in declared and not headings.named([found[role]], names[role]) for role in found
    ):
        roles = ", ".join(f"{heading!r} is the {role}" for role, heading in found.items())
        announce(assumed("holdings-columns", f"in {name}, {roles}"))


def read_holdings(
    source: SideTable,
    known: Collection[str],
    options: ReadOptions | None = None,
    columns: Columns | None = None,
) -> Holdings:
    """An account's positions and cash, from a file or a table.

    ``known`` are the names that are surely assets, whatever else they look like. ``columns``
    gives any role its heading or number, as ``"asset=Name,shares=3"`` or as a mapping.
    """
    declared = Declared.parse(columns)
    known = set(known)
    name = name_of(source)
    with side_file(source, options) as side, reading(name):
        above, file = find_table(holdings_sheet(side), declared, known, side.options)
        header = file.header
        with showing(header, {}):
            file = with_roles(file, declared, known)
        with showing(header, file.roles):
            check_nothing_above(above, file, known)
            table = sort_rows(file, known)
            lines = with_tickers(file, read_lines(table, declared), known)
        check_one_account(table, declared)
        lines = with_kinds(lines, known)
        with showing(header, file.roles):
            check_positions([line for line in lines if line.kind == "shares"])
            lines, price_notes = in_one_currency(table.file, lines, known, declared)
            held = [line for line in lines if line.kind == "shares"]
            cash = cash_amounts([line for line in lines if line.kind == "cash"], declared)
            positions = merged(held)
            if not isnan(stated := reconcile(table, above, lines, known)):
                cash = {"the stated balance": stated}
            check_names_are_known(file, list(positions.index), known, declared)

    announce_reading(name, table, declared)
    notes = notes_on(held, cash, [line for line in lines if line.kind == "bond"])
    return Holdings(positions, sum(cash.values()) if cash else None, notes + price_notes)
