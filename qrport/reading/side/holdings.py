"""An account's positions and cash, as brokers export them. Every row is accounted for."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.notices import Notice, announce, assumed, note
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.cells.spellings import looks_like_numbers
from qrport.reading.side.instruments import cash_amount, kinds
from qrport.reading.side.records import Records, find_roles
from qrport.reading.side.rows import Row, SideTable, name_of, read_sheet
from qrport.reading.side.statements import is_statement, positions_sheet
from qrport.settings import ReadOptions
from qrport.text import listed

SAME_PRICE = 0.01


@dataclass(frozen=True, eq=False)
class Holdings:
    positions: pd.DataFrame  # By asset: shares, price, value and lot. NaN where not given.
    cash: float | None
    notices: list[Notice]


def own_table(file: Records) -> Records:
    """The rows before any other table. Only a list of transactions may follow."""

    def lists_transactions(header: list[str]) -> bool:
        return not vendors.TRANSACTION_HEADINGS.isdisjoint(map(vendors.key, header))

    if lists_transactions(file.header):
        raise InputError("it lists transactions. Export the positions instead.")
    for place, (line, cells) in enumerate(file.rows):
        if "shares" in find_roles(cells, vendors.HOLDINGS_HEADINGS) and not any(
            map(has_digit, cells)
        ):
            if not lists_transactions(cells):
                raise InputError(
                    f"line {line} begins a second table of positions. Export one account."
                )
            return replace(file, rows=file.rows[:place])
    return file


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def with_cash_in_place(file: Records) -> Records:
    """Fidelity writes pending activity under a heading that has nothing to do with it."""
    if "value" not in file.roles:
        return file
    place, rows = file.roles["value"], []
    for row, name, *figures in zip(
        file.rows, *map(file.texts, ("asset", "shares", "price", "value")), strict=True
    ):
        amounts = [cell for cell in row.cells if vendors.MONEY.fullmatch(cell)]
        if vendors.CASH_LINE.fullmatch(name) and amounts and not any(map(has_digit, figures)):
            if len(amounts) > 1:
                raise InputError(f"line {row.line}: the amount of cash is unclear.")
            cells = row.cells + [""] * (place - len(row.cells))
            row = Row(row.line, [*cells[:place], amounts[0], *cells[place + 1 :]])
        rows.append(row)
    return replace(file, rows=rows)


def entries(file: Records, known: Collection[str]) -> tuple[Records, list[str]]:
    """The rows of positions and cash, and the first words of the rows that are passed over."""
    figures = zip(*map(file.texts, ("shares", "price", "value")), strict=True)
    details = [detail.lower() for detail in file.texts("detail")]
    kept, passed = [], []
    for row, name, cells, detail in zip(
        file.rows, file.texts("asset"), figures, details, strict=True
    ):
        labels = [name] if name else row.cells
        is_total = name not in known and any(map(vendors.TOTAL_LINE.match, labels))
        is_text = name not in known and not looks_like_numbers(list(cells)).any()
        is_text = is_text and not (name and has_digit(cells[0]))  # A mistyped count is an error.
        is_summed_above = detail == "lot" and "summary" in details
        kept.append(not (is_total or is_text or is_summed_above))
        if is_total or is_text:
            passed.append(next(filter(None, labels), "")[:30])
    return file.keep(kept), [text for text in passed if text]


def check_one_account(file: Records) -> None:
    for role, plural in (("account", "accounts"), ("currency", "currencies")):
        if len(found := sorted(set(file.texts(role)) - {""})) > 1:
            raise InputError(f"it holds several {plural} ({listed(found)}). Orders are for one.")


def signed_shares(file: Records) -> FloatArray:
    for heading, cells in file.others().items():
        sides = {cell.lower() for cell in cells} - {""}
        is_term = vendors.TAX_TERM_HEADING.search(vendors.key(heading))
        if "short" in sides and sides <= {"long", "short"} and not is_term:
            raise InputError(
                f"the column {heading!r} says long or short. If it is the side, name it so."
            )
    shares = file.numbers("shares")
    for row, (side, kind) in enumerate(zip(file.texts("side"), file.texts("type"), strict=True)):
        side = side.lower().removeprefix("positionside.")
        if side in ("short", "s") or kind.lower() == "short":
            shares[row] = -abs(shares[row])
        elif side not in ("", "long", "l", "-", "--"):
            raise InputError(f"{file.where(row)}: the side must be long or short, not {side!r}.")
        elif (
            side.startswith("l") and shares[row] < 0 and file.texts("asset")[row].lower() != "cash"
        ):
            raise InputError(f"{file.where(row)} is long, but has a negative quantity.")
    return shares


def merged(lines: pd.DataFrame) -> pd.DataFrame:
    """One row for each asset, from one for each lot that was bought."""
    for line in lines.itertuples():
        if not line.asset:
            raise InputError(f"{line.where} names no asset.")
        if np.isnan(line.shares):
            raise InputError(f"{line.where} gives no shares for {line.asset}.")
        if line.shares > 0 > line.value:
            raise InputError(f"{line.where}: {line.asset} has a negative value, but is not short.")
    lots = lines.assign(value=lines["value"].abs() * np.sign(lines["shares"])).groupby(
        "asset", sort=False
    )
    for role, allowed, meaning in (
        ("price", SAME_PRICE, "today's price, not what was paid"),
        ("lot", 0, "the number of shares that are traded together"),
    ):
        differs = lots[role].max() > lots[role].min() * (1 + allowed)
        if differs.any():
            names = listed(differs.index[differs])
            raise InputError(f"the rows of {names} differ in {role}. It must be {meaning}.")
    table = lots[["price", "lot"]].first().assign(shares=lots["shares"].sum().round(10))
    return table.assign(value=lots["value"].sum().where(lots["value"].count() == lots.size()))


def read_holdings(
    source: SideTable, known: Collection[str], options: ReadOptions | None = None
) -> Holdings:
    """``known`` are the names that are surely assets, whatever else they look like."""
    options, name = options or ReadOptions(), name_of(source)
    with reading(name):
        sheet = read_sheet(source, ["shares"], options)
        sheet = positions_sheet(sheet) if is_statement(sheet) else sheet
        file = Records.find(sheet, vendors.HOLDINGS_HEADINGS, ["asset", "shares"], options)
        file, passed = entries(with_cash_in_place(own_table(file)), known)
        file.check_shape(["price", "lot"])
        check_one_account(file)
        lines = pd.DataFrame(
            {
                "asset": pd.Series(file.texts("asset"), dtype=object),
                "where": [file.where(row) for row in range(len(file.rows))],
                "shares": signed_shares(file),
                "description": pd.Series(file.texts("description"), dtype=object),
                **{role: file.numbers(role) for role in ("price", "value", "lot", "multiplier")},
            }
        )
        kind = kinds(lines, known)
        cash, bonds, held = (lines[kind == each] for each in ("cash", "bond", "shares"))
        if cash["asset"].str.lower().duplicated().any():
            raise InputError("it lists its cash twice.")
        amounts = {line.asset or "cash": cash_amount(line) for line in cash.itertuples()}
        positions = merged(held)

    if passed:
        titles = listed(map(repr, passed))
        announce(
            assumed("titles-or-totals", f"in {name}, these rows are titles or totals: {titles}")
        )
    notes = []
    if several := list(held["asset"][held["asset"].duplicated()].unique()):
        notes.append(
            note(
                "rows-added-up",
                f"Several rows were added up for {listed(several, 12)}.",
                assets=several,
            )
        )
    if {line.lower() for line in amounts} - {"cash", "$cash"}:
        notes.append(
            note(
                "counted-as-cash",
                f"Counted as cash: {listed(f'{k} ({v:,.2f})' for k, v in amounts.items())}.",
                assets=amounts,
            )
        )
    if len(bonds):
        names = (f"{b.asset or b.description} ({b.value:,.2f})" for b in bonds.itertuples())
        notes.append(
            note(
                "bonds-left-alone",
                f"Bonds are left as they are, and not counted in wealth: {listed(names, 12)}.",
                assets=bonds["asset"],
            )
        )
    return Holdings(positions, sum(amounts.values()) if amounts else None, notes)
