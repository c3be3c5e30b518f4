"""The reports of the Monte Carlo study and of a λ path."""

from functools import partial

import pandas as pd

from qrport.evaluation.diagnostics import BOX
from qrport.report import table_figures
from qrport.report.display import format_of
from qrport.report.page import Page, Section, Sheet
from qrport.report.style import Palette, Picture
from qrport.strategies.spec import parse

SIMULATED = ["variance", "mad", "alpha_risk", "psi1", "psi2"]


def simulation_medians(samples: pd.DataFrame) -> pd.DataFrame:
    return (
        samples.groupby(["distribution", "strategy"], sort=False)[SIMULATED].median().reset_index()
    )


def simulation_page(samples: pd.DataFrame, summary: str, caveats: list[str]) -> Page:
    palette, medians = (
        Palette(map(parse, samples["strategy"].unique())),
        simulation_medians(samples),
    )
    findings = []
    for name in SIMULATED:
        best = (
            (medians[name] * (-1 if name == "psi2" else 1))
            .groupby(medians["distribution"])
            .idxmin()
        )
        winners = medians.loc[best.dropna()].groupby("strategy")["distribution"].agg(list)
        where = [
            f"{spec} in {'every distribution' if len(winners) == 1 else ', '.join(names)}"
            for spec, names in winners.items()
        ]
        findings.append(
            f"Best median {format_of(name).heading.split(' %')[0]}: {'; '.join(where)}."
        )
    pictures = []
    for distribution, rows in samples.groupby("distribution", sort=False):
        by_measure = rows.melt("strategy", SIMULATED, "measure").groupby(
            ["strategy", "measure"], sort=False
        )
        quartiles = pd.DataFrame({k: by_measure["value"].quantile(q) for k, q in BOX.items()})
        draw = partial(table_figures.measure_boxes, quartiles.reset_index(), SIMULATED, palette)
        name = (
            distribution.replace("(+", "-plus").replace("(-", "-minus").replace("(", "-").strip(")")
        )
        caption = f"{distribution}: quartiles, with whiskers to the 5th and 95th percentiles."
        pictures.append(Picture(name, caption, draw))
    sections = [
        Section("Findings", [findings, Sheet("Medians over the samples.", medians)]),
        Section("Boxplots", pictures),
    ]
    return Page("Monte Carlo study", summary, caveats, sections, palette.colours)


def path_page(
    table: pd.DataFrame, weights: pd.DataFrame, own: float | None, title: str, caveats: list[str]
) -> Page:
    caption = "In sample." + (
        f" The dotted line is the strategy's own λ, {own:.4g}." if own else ""
    )
    picture = Picture("path", caption, partial(table_figures.lambda_curves, table, weights, own))
    section = Section("Path", [picture, Sheet("Each λ.", table)])
    return Page(title, "Positions, risk and weights against λ, for one window.", caveats, [section])
