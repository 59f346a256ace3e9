"""What a backtest says, its figure, and its folder."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tbfit import folders
from tbfit.forecast.projection import QUANTILES
from tbfit.report import output
from tbfit.report.page import write_page
from tbfit.report.plotting.canvas import BLUE, GREY, ORANGE, common_length, position, time_axis
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.plotting.pictures import render, write_pictures
from tbfit.report.render.text_table import listed
from tbfit.results.saved_fit import marked, write_table
from tbfit.workflows.backtest import DRIFT, MODEL, WALK, BacktestResult

SCORES, FORECASTS = "backtest.csv", "forecasts.csv"
_BASELINES = {WALK: "the random walk", DRIFT: "the random walk with drift"}
_MOST_PANELS = 6


def verdict(backtested: BacktestResult) -> list[str]:
    table, own = backtested.table, backtested.table.loc[MODEL]
    best = table.drop(MODEL)["score"].idxmin()
    way = "better than" if own["score"] < table.loc[best, "score"] else "no better than"
    origins = backtested.forecasts["origin"].nunique()
    counted = "1 origin" if origins == 1 else f"{origins} origins"
    return [
        f"The model scores {own['score']:.3g}, {way} the {table.loc[best, 'score']:.3g} of the better baseline, "
        f"{_BASELINES[best]}. Lower is better.",
        f"{own['coverage_90']:.0%} of the {own['forecasts']:.0f} held-out counts lie inside its 90% band, and "
        f"{own['coverage_50']:.0%} inside its 50% band.",
        f"These forecasts run up to {backtested.plan.horizon:g} years from {counted} "
        "in one series, and their errors are linked. A small lead, or a coverage well off its mark, can be luck.",
    ]


def as_text(backtested: BacktestResult) -> str:
    lines = [f"Backtest of {backtested.plan.problem.table.title}, model {backtested.plan.problem.model.name}"]
    if backtested.faults:
        lines += ["DIAGNOSTICS FAILED at some origins.", *listed(list(backtested.faults))]
    shares = dict.fromkeys(["coverage_50", "coverage_90"], "{:.0%}".format)
    table = backtested.table.rename_axis(None).to_string(formatters={"score": "{:.4f}".format, **shares})
    return "\n".join(
        [*lines, "", table, "", *listed([*verdict(backtested), *backtested.plan.folds[-1].problem.remarks])]
    )


def long_forecasts(backtested: BacktestResult) -> pd.DataFrame:
    keys = [name for name in backtested.forecasts if name not in QUANTILES]
    return backtested.forecasts.set_index(keys).rename_axis(columns="quantile").stack().rename("value").reset_index()


def _paint(backtested: BacktestResult) -> PanelFigure:
    series = backtested.plan.problem.table.series(backtested.plan.measure)
    origins = list(dict.fromkeys(backtested.forecasts["origin"]))[-_MOST_PANELS:]
    figure, panels = new_panels(len(origins), 2, 2.6)
    (scale, unit), starts = common_length(list(series)), [period.start for period in series]
    for axes, origin in zip(panels, origins, strict=True):
        x = np.array(time_axis(axes, list(series), at_end=False))
        axes.plot(x, scale * list(series.values()), "o", color="black", markersize=3, label="Observed", zorder=3)
        rows = backtested.forecasts[backtested.forecasts["origin"] == origin]
        model, drift = (rows[rows["method"] == method] for method in (MODEL, DRIFT))
        at = [starts.index(start) for start in model["start"]]
        for low, high, alpha, label in ((0.05, 0.95, 0.2, "90% band"), (0.25, 0.75, 0.4, "50% band")):
            paint, width = (axes.fill_between, 0) if len(at) > 1 else (axes.vlines, 9)
            bounds = model[low] * scale[at], model[high] * scale[at]
            paint(x[at], *bounds, color=BLUE, alpha=alpha, linewidth=width, label=label)
        axes.plot(x[at], model[0.5] * scale[at], color=BLUE, label="Median")
        lines = drift[[0.05, 0.95]].to_numpy() * scale[at, None]
        axes.plot(
            x[at], lines, ":_", color=GREY, markersize=5 if len(at) == 1 else 0, label=["Drift baseline, 90%", "_"]
        )
        axes.axvline(position(origin), color=ORANGE, linestyle="--", linewidth=1.2, label="Start of the forecast")
        axes.set(title=f"From {origin}", ylabel=unit)
    return figure


def check_folder(folder: Path) -> None:
    output.check(folder, "backtest", output.file_names("", (SCORES, FORECASTS), ["backtest"]))


def save(backtested: BacktestResult, folder: Path) -> None:
    text = "Each forecast, made from the data before its origin alone, beside what was then observed."
    picture, problem = (
        render(partial(_paint, backtested), text, shows=verdict(backtested)[1], failed=bool(backtested.faults)),
        backtested.plan.problem,
    )
    with folders.replacing(folder) as draft:
        write_pictures({"backtest": picture}, draft)
        write_table(marked(backtested.table, backtested.faults), draft / SCORES)
        write_table(marked(long_forecasts(backtested), backtested.faults), draft / FORECASTS)
        write_page(draft, "backtest", backtested=backtested, picture_=picture, verdict=verdict(backtested))
        origins = {str(fold.origin): fold.problem.variation.model_dump(mode="json") for fold in backtested.plan.folds}
        about = {
            "seed": backtested.seed,
            "horizon": backtested.plan.horizon,
            "origins": origins,
            **output.about(problem),
        }
        output.write_record(draft, "backtest", list(backtested.faults), **about)
