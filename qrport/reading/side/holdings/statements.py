"""Interactive Brokers' activity statement: many tables in one file, with a tag on each row."""

from collections.abc import Iterator

from qrport.errors import InputError
from qrport.reading.side.rows import Row, Sheet

Entry = tuple[int, dict[str, str]]  # A row's number in the file, and its cells by heading.


def is_statement(sheet: Sheet) -> bool:
    """Whether the rows are tagged as a statement's are."""
    return any(row.cells[1:2] == ["Header"] for row in sheet.rows[:3])


def entries(sheet: Sheet, title: str, tag: str = "Data") -> Iterator[Entry]:
    """The rows with that tag in the tables whose title ends so, each by its own header."""
    header: list[str] = []
    for line, (table, kind, *cells) in sheet.rows:
        if table.lower().endswith(title):
            if kind == "Header":
                header = cells
            elif kind == tag:
                if not header:
                    raise InputError(
                        f"line {line} is in {table}, which has no Header row. Export it again."
                    )
                yield line, dict(zip(header, cells, strict=False))


def cash_entries(sheet: Sheet) -> list[Entry]:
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


def total_entries(sheet: Sheet, positions: list[Entry]) -> list[Entry]:
    """The totals of the positions, without those that restate them in the base currency."""
    held_in = {entry.get("Currency") for _, entry in positions}
    return [
        (line, {"DataDiscriminator": "Total", "Value": entry.get("Value", "")})
        for line, entry in entries(sheet, "open positions", "Total")
        if {entry.get("Currency")} == held_in
    ]


def holds_stock(sheet: Sheet) -> bool:
    """Whether the net asset value includes any stock."""
    return any(
        entry.get("Asset Class") == "Stock" and entry.get("Current Total", "").strip("0.-")
        for _, entry in entries(sheet, "net asset value")
    )


def positions_sheet(statement: Sheet) -> Sheet:
    """Its open positions and its cash, as one plain table."""
    positions = list(entries(statement, "open positions"))
    if not positions and holds_stock(statement):
        raise InputError("the statement shows stock, but has no Open Positions section. Add it.")
    found = [*positions, *total_entries(statement, positions)]
    found.sort(key=lambda entry: entry[0])
    found += cash_entries(statement)
    if not found:
        raise InputError(
            "the statement has neither an Open Positions nor a Cash Report section, in English. "
            "Export it with both, in English."
        )
    names = ["Symbol", "Quantity", *(name for _, entry in found for name in entry)]
    header = list(dict.fromkeys(names))
    rows = [Row(line, [entry.get(name, "") for name in header]) for line, entry in found]
    return Sheet([Row(0, header), *rows], statement.delimiter)
