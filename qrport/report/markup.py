"""Tables as LaTeX and Markdown."""

from collections.abc import Sequence

import pandas as pd

from qrport.report.display import shown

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


def latex(table: pd.DataFrame, caveats: Sequence[str] = ()) -> str:
    """A ``tabular`` for the booktabs package."""
    headings, rows, numeric = shown(table)

    def line(cells: list[str]) -> str:
        return " & ".join(cell.translate(LATEX) for cell in cells) + r" \\"

    notes = [
        rf"\multicolumn{{{len(headings)}}}{{l}}{{{text.translate(LATEX)}}} \\" for text in caveats
    ]
    begin = r"\begin{tabular}{" + "".join("r" if right else "l" for right in numeric) + "}"
    top = [begin, r"\toprule", line(headings), r"\midrule"]
    return "\n".join([*top, *map(line, rows), r"\bottomrule", *notes, r"\end{tabular}", ""])


def markdown(table: pd.DataFrame, caveats: Sequence[str] = ()) -> str:
    headings, rows, numeric = shown(table)

    def escaped(text: str) -> str:
        return text.translate(MARKDOWN)

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(escaped, cells)) + " |"

    rule = line(["---:" if right else "---" for right in numeric])
    return "\n".join(
        [line(headings), rule, *map(line, rows), *(f"\n{escaped(text)}" for text in caveats), ""]
    )
