"""How the odds of recovery were borne out."""

import itertools

import numpy as np
import xarray as xr

from drought_grid.outputs.palette import BLUES
from drought_grid.plot import chart, needs, wording
from drought_grid.plot.chart import Chart, Mark, Panel, Table
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.section import FOLD, Parts, Scene, Section

__all__ = ["reliability"]
LEAST_CASES = 30
CASE = ("method", "goal", "horizon")


def _chart(result: xr.Dataset) -> Chart:
    result = result.isel({dim: 0 for dim in result["cases"].dims if dim not in CASE})
    goals, names = (
        result["goal"].values[: needs.MOST_GOALS],
        wording.step_names(result["cases"], "horizon"),
    )
    x, y = chart.share_axis("Odds that were given"), chart.share_axis("Share that recovered")
    panels = []
    for method, goal in itertools.product(result["method"].values, goals):
        bins = result.sel({"goal": goal, "method": method})
        given, seen = (
            bins[name].where(bins["reliability_cases"] >= LEAST_CASES).values
            for name in ("reliability_predicted", "reliability_observed")
        )
        lines = zip(given, seen, chart.shades(BLUES, len(names)), names, strict=True)
        marks = [Mark("dashes", [0, 1], [0, 1], chart.GREY, "honest odds")]
        marks += [Mark("curve", *line) for line in lines]
        title = f"{wording.sentence(wording.aim(goal))}, by {method.replace('_', ' ')}"
        panels.append(Panel(title, x, y, marks, "too few droughts"))
    caption = (
        f"Each dot stands for at least {LEAST_CASES} months of drought. Above the dashed line,"
        " recovery came more often than the odds said."
    )
    return Chart("Did droughts end as often as the odds said?", panels, len(goals), caption)


def reliability(result: xr.Dataset) -> Figure:
    """How often droughts ended, against the odds that were given for it.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.hindcast`.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Bins of fewer than 30 cases are left out.

    Examples
    --------
    >>> palmer = dg.scpdsi(climate.precipitation, temperature=climate.temperature, awc=150)
    >>> dg.plot.reliability(dg.hindcast(palmer, climate.precipitation)).axes[0].get_ylabel()
    'Share that recovered'
    """
    return draw_chart(_chart(result), result)


def _table(result: xr.Dataset) -> Table:
    scores = result[["cases", "predicted", "observed", "brier_skill"]].reset_coords(drop=True)
    rows = [
        [
            wording.sentence(method.replace("_", " ")),
            f"{wording.aim(goal)} within {wording.counted(horizon, 'month')}",
            f"{cases:,}",
            *(wording.percent(share) if cases else "" for share in shares),
            f"{skill:.2f}" if np.isfinite(skill) else "",
        ]
        for (method, goal, horizon), cases, *shares, skill in scores.to_dataframe(CASE).itertuples()
    ]
    header = ["Method", "Aim", "Cases", "Mean odds", "Recovered", "Brier skill"]
    caption = "A skill above 0 beats giving every drought the same odds."
    return Table("The odds against what happened", header, rows[:48], caption)


def _parts(result: xr.Dataset, _: Scene) -> Parts:
    yield _chart(result)
    yield FOLD
    yield _table(result)


SECTION = Section(
    "Can the odds be trusted?",
    "The rain needed and its odds, replayed for every past month of drought.",
    _parts,
)
