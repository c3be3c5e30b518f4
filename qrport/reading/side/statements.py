"""Interactive Brokers' activity statement: many tables in one file, with a tag on each row."""

from collections.abc import Iterator

from qrport.errors import InputError
from qrport.reading.side.rows import Row, Sheet


def is_statement(sheet: Sheet) -> bool:
    return any(row.cells[1:2] == ["Header"] for row in sheet.rows[:3])


def entries(sheet: Sheet, title: str) -> Iterator[tuple[int, dict[str, str]]]:
    """The data rows of the tables whose title ends so, each by its own header."""
    header: list[str] = []
    for line, (table, kind, *cells) in sheet.rows:
        if table.lower().endswith(title):
            if kind == "Header":
                header = cells
            elif kind == "Data":
                if not header:
                    raise InputError(f"line {line} is in {table}, which has no Header row.")
                yield line, dict(zip(header, cells, strict=False))


def cash_entries(sheet: Sheet) -> list[tuple[int, dict[str, str]]]:
    """The closing balance in the base currency, as a position."""
    balances = [
        (line, entry.get("Total", ""))
        for line, entry in entries(sheet, "cash report")
        if entry.get("Currency Summary") == "Ending Cash"
        and entry.get("Currency") == "Base Currency Summary"
    ] or [
        (line, entry.get("Current Total", ""))
        for line, entry in entries(sheet, "net asset value")
        if entry.get("Asset Class") == "Cash"
    ]
    facts = {e.get("Field Name"): e for _, e in entries(sheet, "account information")}
    currency = facts.get("Base Currency", {}).get("Field Value", "")
    return [(line, {"Symbol": "$cash", "Value": v, "Currency": currency}) for line, v in balances]


def holds_stock(sheet: Sheet) -> bool:
    return any(
        entry.get("Asset Class") == "Stock" and entry.get("Current Total", "").strip("0.-")
        for _, entry in entries(sheet, "net asset value")
    )


def positions_sheet(statement: Sheet) -> Sheet:
    """Its open positions and its cash, as one plain table."""
    positions = list(entries(statement, "open positions"))
    if not positions and holds_stock(statement):
        raise InputError("the statement shows stock, but has no Open Positions section. Add it.")
    found = [*positions, *cash_entries(statement)]
    if not found:
        raise InputError(
            "the statement has neither an Open Positions nor a Cash Report section, in English."
        )
    names = ["Symbol", "Quantity", *(name for _, entry in found for name in entry)]
    header = list(dict.fromkeys(names))
    rows = [Row(line, [entry.get(name, "") for name in header]) for line, entry in found]
    return Sheet([Row(0, header), *rows], statement.delimiter)
