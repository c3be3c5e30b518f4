"""Draws the picture of docs/why-quantiles.md, from two synthetic assets.

python -m paper.why_quantiles
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qrport.arrays import FloatArray
from qrport.report.page import compact
from qrport.report.plot import Plot
from qrport.report.style import GREY, RED, panels

LEVEL = 0.1
ROWS = 100_000
CRASH_CHANCE = 0.08
CRASH = 6.0  # Ordinary days' standard deviations.
BLUE = "#1a5fa0"


def two_assets() -> FloatArray:
    """Returns in percent with a mean of 0 and a volatility of 1. The first asset crashes."""
    random = np.random.default_rng(0)
    returns = random.normal(size=(ROWS, 2))
    returns[:, 0] -= CRASH * (random.random(ROWS) < CRASH_CHANCE)
    return (returns - returns.mean(axis=0)) / returns.std(axis=0)


def check_loss(residuals: FloatArray) -> FloatArray:
    return residuals * (LEVEL - (residuals < 0))


def draw_loss(panel: Axes) -> None:
    residuals = np.linspace(-2, 2, 101)
    panel.plot(residuals, residuals**2 / 2, color=GREY, label="Least squares")
    panel.plot(residuals, check_loss(residuals), color=RED, lw=2, label=f"Check loss, θ = {LEVEL}")
    panel.set(title="1. Falling short costs 9 times as much", xlabel="Return less ξ (%)")
    panel.set_ylabel("Loss")
    panel.legend(loc="upper center")


def draw_tails(panel: Axes, returns: FloatArray) -> None:
    edges = np.linspace(-5, 3.5, 60)
    for column, colour, name in ((0, RED, "Crashes"), (1, BLUE, "Does not")):
        density, _ = np.histogram(returns[:, column], edges, density=True)
        panel.stairs(density, edges, color=colour, lw=1.5, label=name)
    panel.set(title="2. Equal volatility, unequal tails", xlabel="Return (%)", ylabel="Density")
    panel.legend(loc="upper left")


def draw_choice(panel: Axes, returns: FloatArray) -> None:
    weights = np.linspace(0, 1, 101)
    volatilities = []
    losses = []
    for weight in weights:
        earned = returns @ [weight, 1 - weight]
        volatilities.append(earned.std())
        losses.append(check_loss(earned - np.quantile(earned, LEVEL)).mean())
    for risks, colour, name in ((volatilities, GREY, "Volatility"), (losses, RED, "Check loss")):
        best = int(np.argmin(risks))
        label = f"{name}: least at {weights[best]:.0%}"
        panel.plot(100 * weights, np.divide(risks, risks[0]), color=colour, label=label)
        panel.plot(100 * weights[best], risks[best] / risks[0], "o", color=colour)
    panel.set(title="3. So the two choose differently", ylabel="Risk (1 without that asset)")
    panel.set_xlabel("Weight in the asset that crashes (%)")
    panel.legend(loc="upper left")


def picture() -> Figure:
    figure, (loss, tails, choice) = panels(3, across=3, height=3.2)
    returns = two_assets()
    draw_loss(loss)
    draw_tails(tails, returns)
    draw_choice(choice, returns)
    return figure


if __name__ == "__main__":
    files = Plot("why-quantiles", "", picture).render(["svg"], ["Synthetic data."])
    Path("docs/why-quantiles.svg").write_bytes(compact(files["svg"]))
