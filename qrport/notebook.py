"""How results show themselves in a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Any


def card(title: str, facts: Mapping[str, object], notes: Iterable[str], *tables: Any) -> str:
    """``tables`` are DataFrames. All text is escaped."""
    shown = (
        f"{k}: {v:.4g}" if isinstance(v, float) else f"{k}: {v}"
        for k, v in facts.items()
        if v is not None
    )
    paragraphs = (text for text in (" · ".join(shown), *notes) if text)
    return "".join(
        [
            f"<p><strong>{html.escape(title)}</strong></p>",
            *(f"<p>{html.escape(text)}</p>" for text in paragraphs),
            *(
                t.to_html(index=False, float_format="{:.4g}".format, max_rows=40, na_rep="")
                for t in tables
            ),
        ]
    )


def positions(weights: Any) -> Any:
    """A Series of weights as a table of those that are held, largest first."""
    return weights[weights != 0].sort_values(ascending=False).reset_index()
