#!/usr/bin/env python3
"""Write OUT/RESULTS.md and OUT/misses.png for egs/phrases.

DATA has a data dir for each vocabulary, and each system's DIR has NAME/ctm for each of those.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from nrem.corpora.phrases import HALF, PHRASES, WRONG_END
from nrem.evaluation.detection import Detections
from nrem.evaluation.pages import figure_bytes
from nrem.evaluation.rejection_results import ALLOWED, MARKED
from nrem.io.output import atomic_file, write_lines

NOISES = {"clean": "clean", "B_10": "10 dB", "B_0": "0 dB"}
CONDITIONS = NOISES | {"inside": "inside talk", "talker_5": "under a talker"}
ALARMS = (0, 2, 5, 20)  # an hour

Systems = Mapping[str, Detections]


def table(
    title: str, head: Sequence[str], systems: Systems, row: Callable[[str, Detections], list[float]]
) -> Iterator[str]:
    yield from ("", f"## {title}", "", "| " + " | ".join(["System", *head]) + " |")
    yield "|---|" + "---:|" * len(head)
    for label, found in systems.items():
        yield "| " + " | ".join([label, *(f"{value:.1f}" for value in row(label, found))]) + " |"


def phrase_tables(systems: Systems, calibrated: Systems) -> Iterator[str]:
    first = next(iter(systems.values()))
    yield f"{len(first.trials['clean'])} clips of phrases, and {60 * first.hours:.0f} minutes of talk."
    yield from table(
        "Phrases missed with no false alarm, at an oracle threshold for each, %",
        list(CONDITIONS.values()),
        systems,
        lambda _, one: [one.missed_with_no_alarm(name) for name in CONDITIONS],
    )
    yield from table(
        f"Phrases missed at a confidence of {MARKED}, and what passes it, %",
        [*CONDITIONS.values(), "halves", "wrong ends", "false alarms an hour"],
        calibrated,
        lambda _, one: [
            *(one.missed(name, MARKED) for name in CONDITIONS),
            *(one.passed(name, MARKED) for name in (HALF, WRONG_END)),
            one.alarms_an_hour(MARKED),
        ],
    )
    yield from table(
        "Phrases missed at 0 dB, by false alarms an hour at one oracle threshold for all, %",
        list(map(str, ALARMS)),
        systems,
        lambda _, one: [one.missed("B_0", one.threshold_for(rate)) for rate in ALARMS],
    )


def personal_tables(systems: Systems, calibrated: Systems) -> Iterator[str]:
    def at_allowed(label: str, one: Detections) -> list[float]:
        # Plain scores are given for every word, so only the best of them can be the answer.
        is_plain = label not in calibrated
        return [one.right(name, one.allowed_threshold(name), best_only=is_plain) for name in NOISES]

    title = f"Personal vocabulary, right when {ALLOWED}% of unknown words pass, %"
    yield from table(title, list(NOISES.values()), systems, at_allowed)
    yield from table(
        f"Personal vocabulary at a confidence of {MARKED}, %",
        [f"{kind}, {name}" for kind in ("right", "unknown passed") for name in NOISES.values()],
        calibrated,
        lambda _, one: [rate(name, MARKED) for rate in (one.right, one.passed) for name in NOISES],
    )


def misses_figure(systems: Systems) -> Figure:
    figure, rates = Figure((11, 3), layout="constrained"), np.r_[0, np.geomspace(1, 100, 40)]
    panels = figure.subplots(1, len(CONDITIONS), sharey=True)
    for axes, (name, title) in zip(panels, CONDITIONS.items(), strict=True):
        for label, one in systems.items():
            misses = [one.missed(name, one.threshold_for(rate)) for rate in rates]
            axes.step(rates, misses, where="post", label=label)
        axes.set(title=title, xlabel="False alarms an hour", xscale="symlog", xlim=(0, 100))
        axes.xaxis.set_major_formatter("{x:g}")  # the default is TeX, which we draw as plain text
    panels[0].set(ylabel="Phrases missed, %", ylim=(0, 100))
    panels[0].legend(fontsize="small")
    return figure


@click.command(help=__doc__)
@click.argument("data", type=Path)
@click.argument("out", type=Path)
@click.argument("systems", nargs=-1, required=True, metavar="LABEL=DIR...")
@click.option("--title", default="Results")
@click.option("--uncalibrated", multiple=True, help="A system whose scores are no confidences.")
def main(data: Path, out: Path, systems: list[str], title: str, uncalibrated: list[str]) -> None:
    folders = dict(system.split("=", 1) for system in systems)
    people = sorted(path.name for path in data.glob("[!.]*/") if path.name != PHRASES)

    def read(names: Sequence[str]) -> tuple[Systems, Systems]:
        found = {
            label: Detections.read([(data / name, Path(folder, name, "ctm")) for name in names])
            for label, folder in folders.items()
        }
        return found, {label: one for label, one in found.items() if label not in uncalibrated}

    phrases = read([PHRASES])
    tables = *phrase_tables(*phrases), *personal_tables(*read(people))
    write_lines(out / "RESULTS.md", [f"# {title}", "", *tables])
    with atomic_file(out / "misses.png") as file:
        file.write(figure_bytes(misses_figure(phrases[0]), "png"))


if __name__ == "__main__":
    main()
