"""Sets a finished study beside the paper: its Tables 1 to 4, and its claims."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from paper.claims import BACKTEST_CLAIMS, SIMULATION_CLAIMS, Case
from qrport import notices
from qrport.backtest.run import caveats
from qrport.report import markup
from qrport.report.display import format_of
from qrport.report.page import Page, Section, Table
from qrport.store.disk import write_atomically
from qrport.store.runs import read_run, run_folder

PANELS = ("small", "large")
WINDOWS = (500, 1000)
PERIODS = ("full", "first", "second")  # In the order of a window size's rows.
# How near to the paper's figure ours must be to agree with it, as a share of that figure.
POSITIONS_TOLERANCE = 0.2
INTERCEPTS_TOLERANCE = 0.1
KEYS = ["panel", "window", "period", "strategy"]
CAPTIONS = {
    1: "Penalty levels and mean numbers of positions. The formula's λ is from the full sample.",
    2: "Sub-periods. The published MAD of each penalised row repeats that of the row above it.",
    3: "Intercepts.",
    4: "Out-of-sample residuals.",
}


def read(study: Path, name: str) -> pd.DataFrame:
    """One of our tables for both panels, with the paper's names for strategies and periods."""
    table = pd.concat(pd.read_csv(study / panel / name).assign(panel=panel) for panel in PANELS)
    table["strategy"] = table["strategy"].str.partition(",")[0]
    periods = table.get("period", pd.Series("full", table.index))
    by_case = periods.groupby([table["panel"], table["window"]])
    places = by_case.transform(lambda names: names.factorize()[0])
    table["period"] = [PERIODS[place] for place in places]
    return table.set_index(KEYS).sort_index()


def published(number: int) -> pd.DataFrame:
    """One of the paper's tables as printed: text, and in percent where qrport displays percent."""
    table = pd.read_csv(Path(__file__).with_name(f"table{number}.csv"), dtype=str)
    return table.astype({"window": int}).set_index(KEYS)


def beside(value: float, printed: str) -> str:
    """Our value to as many decimals as the paper's, and then the paper's in brackets."""
    _, _, decimals = printed.partition(".")
    return f"{value:.{len(decimals)}f} ({printed})"


def side_by_side(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """A published table with our value in each cell too."""
    table = theirs.index.to_frame(index=False)
    for name, printed in theirs.items():
        values = ours.loc[theirs.index, name] * format_of(name).scale
        table[name] = list(map(beside, values, printed))
    if "formula_lambda" in ours:
        table["formula_lambda"] = ours.loc[theirs.index, "formula_lambda"].to_numpy()
    return table.drop(columns=[key for key in KEYS if table[key].nunique() == 1])


def agreement(what: str, printed: pd.Series, ours: pd.Series, tolerance: float) -> str:
    """A sentence on how many of our values are near the paper's, and which are not."""
    relative = ours[printed.index] / printed.astype(float) - 1
    misses = relative.rename("miss").reset_index()
    outside = misses[misses["miss"].abs() > tolerance]
    cases = [
        f"{row.strategy} {row.panel} {row.window} ({row.miss:+.0%})" for row in outside.itertuples()
    ]
    verdict = (
        f"{what}: {len(misses) - len(outside)} of {len(misses)} are within {tolerance:.0%} of the "
        f"paper's, and the largest difference is {misses['miss'].abs().max():.1%}."
    )
    return f"{verdict} Outside: {', '.join(cases)}." if cases else verdict


def verdicts(claims: Mapping[str, Callable[[Any], bool]], cases: Mapping[str, Any]) -> pd.DataFrame:
    """Whether each claim holds, with a column for each case."""
    table = pd.DataFrame({"claim": list(claims)})
    for name, case in cases.items():
        table[name] = ["holds" if holds(case) else "FAILS" for holds in claims.values()]
    return table


def backtest_cases(study: Path, metrics: pd.DataFrame, intercepts: pd.DataFrame) -> dict[str, Case]:
    """The results of each panel and window size."""
    medians = read(study, "tables/in_sample.csv").pivot(columns="measure", values="median")
    cases = {}
    for panel in PANELS:
        for window in WINDOWS:
            cases[f"{panel} {window}"] = Case(
                in_sample=medians.loc[panel, window, "full"],
                full=metrics.loc[panel, window, "full"],
                first_period=metrics.loc[panel, window, "first"],
                second_period=metrics.loc[panel, window, "second"],
                intercepts=intercepts.loc[panel, window, "full"],
            )
    return cases


def simulation_cases(study: Path) -> dict[str, pd.DataFrame]:
    """The Monte Carlo study's medians for each distribution."""
    medians = pd.read_csv(study / "simulation/tables/medians.csv", index_col="strategy")
    return dict(list(medians.groupby("distribution", sort=False)))


def claim_findings(claims: pd.DataFrame, cases: dict[str, Case]) -> list[str]:
    """Sentences on how many claims hold, and on how equal weights did."""
    holds = claims[list(cases)] == "holds"
    always = holds.all(axis=1).sum()
    never = (~holds).all(axis=1).sum()
    richest = sum(case.full["final_wealth"].idxmax() == "ew" for case in cases.values())
    return [
        f"Of {len(claims)} claims about the backtests, {always} hold for every panel and window, "
        f"{len(claims) - always - never} for some and {never} for none.",
        f"Equal weights, not in the paper, end richest in {richest} of {len(cases)} cases.",
    ]


def sections(study: Path) -> list[Section]:
    """The findings, the claims, and each of the paper's tables beside ours."""
    metrics = read(study, "metrics.csv")
    intercepts = read(study, "tables/intercepts.csv")
    positions = read(study, "tables/positions.csv")
    cases = backtest_cases(study, metrics, intercepts)
    claims = verdicts(BACKTEST_CLAIMS, cases)
    simulated = verdicts(SIMULATION_CLAIMS, simulation_cases(study))

    findings = [
        agreement(
            "Mean active positions",
            printed=published(1)["active"],
            ours=positions["active"],
            tolerance=POSITIONS_TOLERANCE,
        ),
        agreement(
            "Mean PQR intercepts at 0.1 and 0.9",
            printed=published(3).query("strategy in ['pqr:0.1', 'pqr:0.9']")["intercept_mean"],
            ours=100 * intercepts["intercept_mean"],
            tolerance=INTERCEPTS_TOLERANCE,
        ),
        *claim_findings(claims, cases),
    ]
    claim_tables = [
        Table(
            "Backtests, by panel and window. Out of sample unless stated; in sample, "
            "medians over the windows.",
            claims,
        ),
        Table("The Monte Carlo study, by medians over the samples.", simulated),
    ]
    found = [Section("Findings", [findings]), Section("Claims", claim_tables)]
    for number, ours in {1: positions, 2: metrics, 3: intercepts, 4: intercepts}.items():
        caption = f"{CAPTIONS[number]} Ours, then the paper's in brackets."
        table = Table(caption, side_by_side(published(number), ours))
        found.append(Section(f"Table {number}", [table]))
    return found


def comparison(study: Path) -> Page:
    """The page that sets a finished study beside the paper."""
    small = read_run(run_folder(study / "small"))
    large = read_run(run_folder(study / "large"))
    messages = notices.messages([*caveats(small), *caveats(large)])
    if small.settings.every != "daily":
        messages.append(f"Thinned: rebalanced every {small.settings.every} rows, not daily.")
    summary = (
        f"The small panel has {small.returns.shape[1]} assets and the large one "
        f"{large.returns.shape[1]}. The paper's have 94 and 452, from Datastream."
    )
    reports = (*PANELS, "simulation")
    return Page(
        title="The paper and its reproduction",
        summary=summary,
        caveats=list(dict.fromkeys(messages)),
        sections=sections(study),
        links={f"{name.capitalize()} report": f"{name}/report.html" for name in reports},
    )


def as_markdown(page: Page) -> str:
    """A page's text and tables as Markdown."""
    parts = [f"# {page.title}", page.summary, *page.caveats]
    for section in page.sections:
        parts.append(f"## {section.title}")
        for item in section.items:
            if isinstance(item, Table):
                parts += [item.caption, markup.markdown(item.frame).strip()]
            elif isinstance(item, list):
                parts.append("\n".join(f"- {text}" for text in item))
    return "\n\n".join(parts) + "\n"


def main(study: Path) -> None:
    """Writes the comparison into the study's folder, as HTML and as Markdown."""
    page = comparison(study)
    write_atomically(study / "comparison.md", as_markdown(page).encode())
    for name, data in page.files().items():
        write_atomically(study / name, data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
