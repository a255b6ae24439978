"""The plots of the report, as figures and as data URLs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nrem.evaluation.pages import STYLE, figure_url
from nrem.evaluation.rejection_results import ALLOWED, MARKED
from nrem.evaluation.results import Json

_MARKERS = {"o": "●", "s": "■", "D": "◆", "^": "▲"}
_GUIDE: dict[str, Any] = {"color": "#8a95a1", "linestyle": "--", "linewidth": 1}


def _look(number: int) -> dict[str, Any]:
    """Of the system with this number. After ten, the colours come again with another marker."""
    colour = matplotlib.colors.to_hex(matplotlib.colormaps["tab10"](number % 10))
    return {"color": colour, "marker": list(_MARKERS)[number // 10 % 4]}


def mark(number: int) -> tuple[str, str]:
    """The colour and the character that stand for a system in a legend."""
    look = _look(number)
    return look["color"], _MARKERS[look["marker"]]


def _figure(draw: Callable[[Axes], None], legend: Sequence[Json], **labels: Any) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure((4.6, 3.2), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        axes.set(**labels)
        axes.grid(alpha=0.3)
        if legend:
            lines = [Line2D([], [], markersize=4, **_look(n)) for n in range(len(legend))]
            # A label that starts with an underscore would be left out.
            axes.legend(lines, [f" {system['system']}" for system in legend], fontsize=7)
    return figure


def _draw_by_snr(systems: Sequence[Json], columns: Sequence[Json], axes: Axes) -> None:
    snrs = [column["snr"] for column in columns]
    for number, system in enumerate(systems):
        values = [system["values"][column["name"]] for column in columns]
        axes.plot(snrs, values, markersize=4, **_look(number))
    axes.set(xlabel="SNR, dB", xticks=snrs)


def snr_figures(
    systems: Sequence[Json], columns: Sequence[Json], heading: str, *, with_legend: bool = False
) -> dict[str, Figure]:
    """One for each set: a metric against the SNR."""
    sets = defaultdict(list)
    for column in columns:
        if "snr" in column:
            sets[column["set"]].append(column)
    legend = systems if with_legend else ()
    return {
        name: _figure(
            partial(_draw_by_snr, systems, of_set), legend, title=f"Set {name}", ylabel=heading
        )
        for name, of_set in sets.items()
    }


def snr_plots(systems: Sequence[Json], columns: Sequence[Json], heading: str) -> list[str]:
    return [figure_url(figure) for figure in snr_figures(systems, columns, heading).values()]


def _draw_trade_offs(systems: Sequence[Json], axes: Axes) -> None:
    axes.axvline(ALLOWED, **_GUIDE)
    for number, system in enumerate(systems):
        points = system["trade_off"]
        axes.plot(
            [point["false_acceptances"] for point in points],
            [point["misses"] for point in points],
            markevery=[n for n, point in enumerate(points) if point["threshold"] == MARKED],
            **_look(number),
        )
    axes.set(xlabel="False acceptances, %", ylabel="Misses, %", xlim=(-2, 102), ylim=(-2, 102))


def _draw_calibrations(systems: Sequence[Json], axes: Axes) -> None:
    axes.plot([0, 1], [0, 1], **_GUIDE)
    for number, system in enumerate(systems):
        confidence, right, words = (
            [point[name] for point in system["calibration"]]
            for name in ("confidence", "right", "words")
        )
        look = _look(number)
        axes.plot(confidence, right, color=look["color"], linewidth=1)
        axes.scatter(confidence, right, [6 + 150 * count / sum(words) for count in words], **look)
    axes.set(xlabel="Confidence", ylabel="Share right", xlim=(-0.05, 1.05), ylim=(-0.05, 1.05))


def confidence_figures(systems: Sequence[Json], *, with_legend: bool = False) -> dict[str, Figure]:
    """Those of trade_off and calibration for which some system has points."""
    plots = {
        "trade_off": (_draw_trade_offs, "Misses against false acceptances"),
        "calibration": (_draw_calibrations, "Calibration"),
    }
    return {
        name: _figure(partial(draw, systems), systems if with_legend else (), title=title)
        for name, (draw, title) in plots.items()
        if any(system[name] for system in systems)
    }


def confidence_plots(systems: Sequence[Json]) -> dict[str, str]:
    return {name: figure_url(figure) for name, figure in confidence_figures(systems).items()}
