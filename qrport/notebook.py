"""How results show themselves in a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Any

NUMBER_FORMAT = "{:.4g}"
MAX_TABLE_ROWS = 40


def facts_line(facts: Mapping[str, object]) -> str:
    """The facts on one line, without those that are None."""
    shown = []
    for name, value in facts.items():
        if isinstance(value, float):
            shown.append(f"{name}: {NUMBER_FORMAT.format(value)}")
        elif value is not None:
            shown.append(f"{name}: {value}")
    return " · ".join(shown)


def card(title: str, facts: Mapping[str, object], notes: Iterable[str], *tables: Any) -> str:
    """A result as HTML: its title, facts, notes and DataFrames. All text is escaped."""
    parts = [f"<p><strong>{html.escape(title)}</strong></p>"]
    for paragraph in (facts_line(facts), *notes):
        if paragraph:
            parts.append(f"<p>{html.escape(paragraph)}</p>")
    for table in tables:
        markup = table.to_html(
            index=False, float_format=NUMBER_FORMAT.format, max_rows=MAX_TABLE_ROWS, na_rep=""
        )
        parts.append(markup)
    return "".join(parts)


def positions(weights: Any) -> Any:
    """A Series of weights as a table of those that are held, largest first."""
    return weights[weights != 0].sort_values(ascending=False).reset_index()
