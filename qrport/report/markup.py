"""Tables as LaTeX and Markdown."""

from collections.abc import Sequence

import pandas as pd

from qrport.report.display import formatted

LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}  # Options of a row break.
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    | {"α": r"$\alpha$", "λ": r"$\lambda$", "Ψ": r"$\Psi$", "²": "$^2$"}
)


MARKDOWN = str.maketrans(
    {character: "\\" + character for character in "\\`*_[]<>|$&~"} | {"\n": " "}
)


def latex_row(cells: list[str]) -> str:
    return " & ".join(cell.translate(LATEX) for cell in cells) + r" \\"


def latex(table: pd.DataFrame, caveats: Sequence[str] = ()) -> str:
    """A ``tabular`` for the booktabs package, with the caveats below it."""
    headings, rows, numeric = formatted(table)
    alignment = "".join("r" if is_numeric else "l" for is_numeric in numeric)
    lines = [
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        latex_row(headings),
        r"\midrule",
        *map(latex_row, rows),
        r"\bottomrule",
    ]
    for caveat in caveats:
        lines.append(rf"\multicolumn{{{len(headings)}}}{{l}}{{{caveat.translate(LATEX)}}} \\")
    lines.append(r"\end{tabular}")
    return "\n".join(lines) + "\n"


def markdown_row(cells: list[str]) -> str:
    return "| " + " | ".join(cell.translate(MARKDOWN) for cell in cells) + " |"


def markdown(table: pd.DataFrame, caveats: Sequence[str] = ()) -> str:
    """A Markdown table, with each caveat as a paragraph below it."""
    headings, rows, numeric = formatted(table)
    alignment = ["---:" if is_numeric else "---" for is_numeric in numeric]
    lines = [markdown_row(row) for row in (headings, alignment, *rows)]
    for caveat in caveats:
        lines += ["", caveat.translate(MARKDOWN)]
    return "\n".join(lines) + "\n"
