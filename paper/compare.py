"""Sets a finished study beside the paper: its Tables 1 to 4, and its claims."""

import sys
from pathlib import Path

import pandas as pd

from paper.claims import BACKTEST_CLAIMS, SIMULATION_CLAIMS, Case
from qrport.backtest.run import caveats
from qrport.report import markup
from qrport.report.display import format_of
from qrport.report.page import Page, Section, Sheet
from qrport.store.folder import write_atomically
from qrport.store.runs import read_run, run_folder

PANELS, WINDOWS = ("small", "large"), (500, 1000)
KEYS = ["panel", "window", "period", "strategy"]
TABLES = {
    1: "Penalty levels and mean numbers of positions. The formula's λ is from the full sample.",
    2: "Sub-periods. The published MAD of each penalised row repeats that of the row above it.",
    3: "Intercepts.",
    4: "Out-of-sample residuals.",
}


def read(study: Path, name: str) -> pd.DataFrame:
    table = pd.concat(pd.read_csv(study / panel / name).assign(panel=panel) for panel in PANELS)
    table["strategy"] = table["strategy"].str.partition(",")[0]
    periods = table.get("period", pd.Series("full", table.index))
    order = periods.groupby([table["panel"], table["window"]]).transform(lambda p: p.factorize()[0])
    table["period"] = [("full", "first", "second")[k] for k in order]
    return table.set_index(KEYS).sort_index()


def published(number: int) -> pd.DataFrame:
    """As printed, so in percent where qrport displays percent."""
    return (
        pd.read_csv(Path(__file__).with_name(f"table{number}.csv"), dtype=str)
        .astype({"window": int})
        .set_index(KEYS)
    )


def side_by_side(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    table = theirs.index.to_frame(index=False)
    for name, printed in theirs.items():
        values = ours.loc[theirs.index, name] * format_of(name).scale
        digits = [len(text.partition(".")[2]) for text in printed]
        cells = zip(values, digits, printed, strict=True)
        table[name] = [f"{value:.{n}f} ({text})" for value, n, text in cells]
    if "formula_lambda" in ours:
        table["formula_lambda"] = ours.loc[theirs.index, "formula_lambda"].to_numpy()
    return table.drop(columns=[key for key in KEYS if table[key].nunique() == 1])


def agreement(what: str, printed: pd.Series, ours: pd.Series, tolerance: float) -> str:
    misses = (ours[printed.index] / printed.astype(float) - 1).rename("miss").reset_index()
    outside = misses[misses["miss"].abs() > tolerance]
    cases = [f"{r.strategy} {r.panel} {r.window} ({r.miss:+.0%})" for r in outside.itertuples()]
    verdict = (
        f"{what}: {len(misses) - len(outside)} of {len(misses)} are within {tolerance:.0%} of the "
        f"paper's, and the largest difference is {misses['miss'].abs().max():.1%}."
    )
    return f"{verdict} Outside: {', '.join(cases)}." if cases else verdict


def verdicts(claims: dict, cases: dict) -> pd.DataFrame:
    rows = [
        {"claim": text}
        | {name: "holds" if holds(case) else "FAILS" for name, case in cases.items()}
        for text, holds in claims.items()
    ]
    return pd.DataFrame(rows)


def comparison(study: Path) -> Page:
    metrics, fits = read(study, "metrics.csv"), read(study, "tables/intercepts.csv")
    positions, inside = read(study, "tables/positions.csv"), read(study, "tables/in_sample.csv")
    inside = inside.pivot(columns="measure", values="median")
    cases = {
        f"{panel} {window}": Case(
            inside.loc[panel, window, "full"],
            metrics.loc[panel, window, "full"],
            metrics.loc[panel, window, "first"],
            metrics.loc[panel, window, "second"],
            fits.loc[panel, window, "full"],
        )
        for panel in PANELS
        for window in WINDOWS
    }
    claims = verdicts(BACKTEST_CLAIMS, cases)
    medians = pd.read_csv(study / "simulation/tables/medians.csv", index_col="strategy")
    simulated = verdicts(SIMULATION_CLAIMS, dict(list(medians.groupby("distribution", sort=False))))

    tails = published(3).query("strategy in ['pqr:0.1', 'pqr:0.9']")["intercept_mean"]
    holding = (claims[list(cases)] == "holds").sum(axis=1)
    richest = sum(case.full["final_wealth"].idxmax() == "ew" for case in cases.values())
    findings = [
        agreement("Mean active positions", published(1)["active"], positions["active"], 0.2),
        agreement("Mean PQR intercepts at 0.1 and 0.9", tails, 100 * fits["intercept_mean"], 0.1),
        f"Of {len(claims)} claims about the backtests, {(holding == len(cases)).sum()} hold for "
        f"every panel and window, {holding.between(1, len(cases) - 1).sum()} for some and "
        f"{(holding == 0).sum()} for none.",
        f"Equal weights, not in the paper, end richest in {richest} of {len(cases)} cases.",
    ]
    sections = [
        Section("Findings", [findings]),
        Section(
            "Claims",
            [
                Sheet(
                    "Backtests, by panel and window. Out of sample unless stated; in sample, "
                    "medians over the windows.",
                    claims,
                ),
                Sheet("The Monte Carlo study, by medians over the samples.", simulated),
            ],
        ),
    ]
    for (number, caption), ours in zip(
        TABLES.items(), (positions, metrics, fits, fits), strict=True
    ):
        sheet = Sheet(
            f"{caption} Ours, then the paper's in brackets.", side_by_side(published(number), ours)
        )
        sections.append(Section(f"Table {number}", [sheet]))

    runs = [read_run(run_folder(study / panel)) for panel in PANELS]
    every = runs[0].settings.every
    notes = [*dict.fromkeys(notice.message for run in runs for notice in caveats(run))]
    if every != "daily":
        notes.append(f"Thinned: rebalanced every {every} rows, not daily.")
    summary = (
        f"The small panel has {runs[0].returns.shape[1]} assets and the large one "
        f"{runs[1].returns.shape[1]}. The paper's have 94 and 452, from Datastream."
    )
    links = {
        f"{name.capitalize()} report": f"{name}/report.html" for name in (*PANELS, "simulation")
    }
    return Page("The paper and its reproduction", summary, notes, sections, links=links)


def as_markdown(page: Page) -> str:
    parts = [f"# {page.title}", page.summary, *page.caveats]
    for section in page.sections:
        parts.append(f"## {section.title}")
        for item in section.items:
            if isinstance(item, Sheet):
                parts += [item.caption, markup.markdown(item.table).strip()]
            elif isinstance(item, list):
                parts.append("\n".join(f"- {text}" for text in item))
    return "\n\n".join(parts) + "\n"


def main(study: Path) -> None:
    page = comparison(study)
    write_atomically(study / "comparison.md", as_markdown(page).encode())
    for name, data in page.files().items():
        write_atomically(study / name, data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
