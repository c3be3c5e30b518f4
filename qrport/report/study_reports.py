"""The reports of the Monte Carlo study and of a λ path."""

from functools import partial

import pandas as pd

from qrport.evaluation.diagnostics import BOX_QUANTILES
from qrport.report import table_figures
from qrport.report.display import format_of
from qrport.report.page import Page, Section, Table
from qrport.report.palette import Palette
from qrport.report.plot import Plot
from qrport.strategies.spec import parse

SIMULATED = ["variance", "mad", "alpha_risk", "psi1", "psi2"]
HIGHER_IS_BETTER = {"psi2"}


def simulation_medians(samples: pd.DataFrame) -> pd.DataFrame:
    """Each measure's median over the samples, by distribution and strategy."""
    groups = samples.groupby(["distribution", "strategy"], sort=False)
    return groups[SIMULATED].median().reset_index()


def best_median(medians: pd.DataFrame, measure: str) -> str:
    """A sentence on which strategy has the best median of a measure, in which distributions."""
    loss = -medians[measure] if measure in HIGHER_IS_BETTER else medians[measure]
    best_rows = loss.groupby(medians["distribution"]).idxmin().dropna()
    winners = medians.loc[best_rows].groupby("strategy")["distribution"].agg(list)
    cases = []
    for strategy, distributions in winners.items():
        where = "every distribution" if len(winners) == 1 else ", ".join(distributions)
        cases.append(f"{strategy} in {where}")
    name, _, _ = format_of(measure).heading.partition(" %")
    return f"Best median {name}: {'; '.join(cases)}."


def file_name(distribution: str) -> str:
    """A distribution's name with the brackets and sign of its parameter spelt for a file."""
    signed = distribution.replace("(+", "-plus").replace("(-", "-minus")
    return signed.replace("(", "-").strip(")")


def distribution_plot(distribution: str, samples: pd.DataFrame, palette: Palette) -> Plot:
    """The boxplots of one distribution's samples."""
    long = samples.melt(id_vars="strategy", value_vars=SIMULATED, var_name="measure")
    values = long.groupby(["strategy", "measure"], sort=False)["value"]
    summary = pd.DataFrame({name: values.quantile(level) for name, level in BOX_QUANTILES.items()})
    return Plot(
        name=file_name(distribution),
        caption=f"{distribution}: quartiles, with whiskers to the 5th and 95th percentiles.",
        draw=partial(table_figures.measure_boxes, summary.reset_index(), SIMULATED, palette),
    )


def simulation_page(samples: pd.DataFrame, summary: str, caveats: list[str]) -> Page:
    """The report of the Monte Carlo study."""
    palette = Palette(map(parse, samples["strategy"].unique()))
    medians = simulation_medians(samples)
    findings = [best_median(medians, measure) for measure in SIMULATED]
    plots = [
        distribution_plot(distribution, rows, palette)
        for distribution, rows in samples.groupby("distribution", sort=False)
    ]
    return Page(
        title="Monte Carlo study",
        summary=summary,
        caveats=caveats,
        sections=[
            Section("Findings", [findings, Table("Medians over the samples.", medians)]),
            Section("Boxplots", plots),
        ],
        colours=palette.colours,
    )


def path_page(
    table: pd.DataFrame,
    weights: pd.DataFrame,
    own_lambda: float | None,
    title: str,
    caveats: list[str],
) -> Page:
    """The report of a λ path."""
    caption = "In sample."
    if own_lambda:
        caption += f" The dotted line is the strategy's own λ, {own_lambda:.4g}."
    plot = Plot("path", caption, partial(table_figures.lambda_curves, table, weights, own_lambda))
    return Page(
        title=title,
        summary="Positions, risk and weights against λ, for one window.",
        caveats=caveats,
        sections=[Section("Path", [plot, Table("Each λ.", table)])],
    )
