"""The plot that goes with each claim."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spnrepro.claims.measures import MEASURES
from spnrepro.report.style import COLOURS, INK, new_figure, shortened

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Claim = dict[str, Any]  # one entry of `Results.claims`

UPDATE_LABELS = {"gradient": "gradient", "soft_em": "soft EM", "hard_em": "hard EM"}
MOST_PANELS = 3
LOG_SCALE_FROM = 100  # the ratio of the largest value to the smallest


def means_by_seed(claim: Claim, measure: str) -> dict[str, np.ndarray]:
    """For each arm, the measure's mean over the categories, for each seed that has it on all of them."""
    rows = pd.DataFrame(claim["rows"], columns=["arm", "seed", measure]).astype({measure: float})
    groups = rows.groupby(["arm", "seed"])[measure]
    means = groups.mean()[groups.count() == len(claim["categories"])]
    return {arm: means[means.index.get_level_values("arm") == arm].to_numpy() for arm in claim["arms"]}


def draw_measures(claim: Claim) -> "Figure":
    """A panel for each measure, and a line of dots for each arm."""
    measures, labels = (
        claim["show"][:MOST_PANELS],
        [shortened(arm["label"]) for arm in claim["arms"].values()],
    )
    figure = new_figure(7.5, 0.7 + 0.3 * len(labels))
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, measure in zip(panels, measures, strict=True):
        of_arms = list(means_by_seed(claim, measure).values())
        for place, values in enumerate(of_arms):
            if len(values):
                axes.plot(
                    values, np.full(len(values), place), "o", color=COLOURS[0], alpha=0.55, markersize=5
                )
                axes.plot(values.mean(), place, "|", color=INK, markersize=13)
        everything = np.concatenate(of_arms)
        if len(everything) and 0 < everything.min() * LOG_SCALE_FROM < everything.max():
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=4)
        _plain_numbers(axes.xaxis)
        axes.set_title(MEASURES[measure].label)
        axes.margins(x=0.1)
        axes.grid(axis="y")
    panels[0].set_yticks(range(len(labels)), labels)
    panels[0].set_ylim(len(labels) - 0.5, -0.5)
    return figure


def draw_updates(claim: Claim) -> "Figure":
    """A panel for each network, with each learner's update from the root down."""
    figure = new_figure(7.5, 2.8)
    panels = figure.subplots(1, len(claim["arms"]), sharey=True, squeeze=False)[0]
    lines = {}
    for axes, (key, arm) in zip(panels, claim["arms"].items(), strict=True):
        for row in (row for row in claim["rows"] if row["arm"] == key):
            for (learner, label), colour in zip(UPDATE_LABELS.items(), COLOURS, strict=False):
                curve = np.array(row["curves"][learner], float)
                (lines[label],) = axes.semilogy(
                    np.arange(1, len(curve) + 1), curve, ".-", color=colour, linewidth=1, markersize=3
                )
        axes.set(title=shortened(arm["label"]), xlabel="layer, from the root")
        axes.grid(axis="y")
    panels[0].set_ylabel("update")
    _plain_numbers(panels[0].yaxis)
    figure.legend(lines.values(), lines.keys(), loc="outside right center")
    return figure


def _plain_numbers(axis: "Axis") -> None:
    """A log axis would write formulas, which the report's style does not typeset."""
    axis.set_major_formatter(lambda value, _: f"{value:,.6g}")
    axis.set_minor_formatter("")
