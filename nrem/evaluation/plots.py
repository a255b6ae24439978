"""The plots of report.html, each as a data URL."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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


def _plot(draw: Callable[[Axes], None], **labels: Any) -> str:
    with matplotlib.rc_context(STYLE):
        figure = Figure((4.6, 3.2), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        axes.set(**labels)
        axes.grid(alpha=0.3)
    return figure_url(figure)


def _draw_by_snr(systems: Sequence[Json], columns: Sequence[Json], axes: Axes) -> None:
    snrs = [column["snr"] for column in columns]
    for number, system in enumerate(systems):
        values = [system["values"][column["name"]] for column in columns]
        axes.plot(snrs, values, markersize=4, **_look(number))
    axes.set(xlabel="SNR, dB", xticks=snrs)


def snr_plots(systems: Sequence[Json], columns: Sequence[Json], heading: str) -> list[str]:
    """One for each set: a metric against the SNR."""
    sets = defaultdict(list)
    for column in columns:
        if "snr" in column:
            sets[column["set"]].append(column)
    return [
        _plot(partial(_draw_by_snr, systems, of_set), title=f"Set {name}", ylabel=heading)
        for name, of_set in sets.items()
    ]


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


def confidence_plots(systems: Sequence[Json]) -> dict[str, str]:
    """Those of trade_off and calibration for which some system has points."""
    plots = {
        "trade_off": (_draw_trade_offs, "Misses against false acceptances"),
        "calibration": (_draw_calibrations, "Calibration"),
    }
    return {
        name: _plot(partial(draw, systems), title=title)
        for name, (draw, title) in plots.items()
        if any(system[name] for system in systems)
    }
