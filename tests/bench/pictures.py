"""The pictures of docs/how-it-works.md: one spoken digit in noise, at each stage of recognition.

Usage: python -m tests.bench.pictures WORK [FOLDER], where egs/aurora2/run.sh --open ran in WORK
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import nrem
from nrem.features.spectrum import mel_magnitudes
from nrem.recognition.fusion import Fusion
from nrem.recognition.recognizer import Recognizer
from nrem.sources.dnn import Hybrid
from tests.bench.common import dev_set
from tests.helpers import ROOT

COLOURS = "#0072b2", "#d55e00"


def show(axes, spectrogram, title, top):
    axes.imshow(np.sqrt(spectrogram.T), origin="lower", aspect="auto", vmin=0, vmax=top**0.5)
    axes.set_title(title, fontsize=10)
    axes.set(xticks=[], yticks=[])


def network(model, evidence, clean):
    figure, top = Figure((10, 4), layout="constrained"), evidence.observed.max()
    panels = figure.subplot_mosaic("abc;ddd")
    source = evidence.source(Hybrid)
    show(panels["a"], evidence.observed, "The input", top)
    show(panels["b"], source.analysis.speech, "What the network takes for speech", top)
    show(panels["c"], clean, "The clean word, which nrem never sees", top)
    chances = {
        "silence": source.outputs.chances[:, 0],
        "no word of ours": source.outputs.chances[:, -1],
    }
    for word, [units] in model.lexicon.items():
        states = np.concatenate([model.topology.states(unit) for unit in units])
        chances[word] = source.outputs.chances[:, states].sum(axis=1)
    for name in sorted(chances, key=lambda name: -chances[name].sum())[:4]:
        panels["d"].plot(chances[name], label=name)
    panels["d"].set(xlabel="Frame, of 10 ms", ylabel="Chance")
    panels["d"].legend(loc="center left")
    return figure


def exemplars(model, piece, source):
    match = next(
        one for one in source.matches(piece.lattice, piece.path) if one.span.label != "<sil>"
    )
    unit, start, end = match.span
    heard, strongest = source.analysis.observed[start:end], np.argsort(-match.weights)[:3]
    figure = Figure((10, 2.3), layout="constrained")
    panels, top = figure.subplots(1, 6), heard.max()
    show(panels[0], heard, f"Frames {start}-{end}", top)
    show(panels[1], match.speech + match.noise, "≈ their fit", top)
    show(panels[2], match.noise, "= noise", top)
    for axes, n in zip(panels[3:], strongest, strict=True):
        exemplar = match.dictionary.exemplars[n].reshape(end - start, -1) * model.band_weights
        share = match.weights[n] / match.weights.sum()
        show(axes, exemplar, f"+ {share:.0%} of a {unit}", exemplar.max())
    return figure


def search(model, piece):
    lattice, units = piece.lattice, model.topology.units
    slack, figure = lattice.slack(), Figure((10, 3.6), layout="constrained")
    axes = figure.subplots()
    for start, unit, n in np.argwhere((slack > 0) & (slack < 60)):
        frames = np.array([start, start + n + 1]) * lattice.hop
        axes.plot(
            frames, [unit, unit], color=COLOURS[0], alpha=0.05, linewidth=6, solid_capstyle="butt"
        )
    for arc, start, end in piece.path:
        frames, unit = np.array([start, end]) * lattice.hop, lattice.graph.unit[arc]
        axes.plot(frames, [unit, unit], color=COLOURS[1], linewidth=3, marker="|", markersize=9)
    axes.set_yticks(range(len(units)), units, fontsize=8)
    axes.set(
        xlabel="Frame",
        title="The best path (orange), and the cells of paths that cost under 60 more (blue)",
    )
    return figure


def main(work, folder=ROOT / "docs"):
    model = nrem.load(work / "exp/nrem/model")
    noisy = min(dev_set(work, ["B_0"]), key=lambda one: len(one.words))
    clean = next(one for one in dev_set(work, ["clean"]) if one.key[:-5] == noisy.key[:-3])
    mel, reference = (
        mel_magnitudes(one.audio(), model.settings.features) for one in (noisy, clean)
    )
    recognizer = Recognizer(model)
    [piece] = recognizer.pieces(mel)
    figures = {
        "network": network(model, piece.evidence, piece.evidence.as_prepared(reference)),
        "exemplars": exemplars(model, piece, piece.evidence.source(Fusion).exemplars),
        "search": search(model, piece),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"how-{name}.png", dpi=85)
    print(noisy.key, noisy.words, recognizer.recognize(mel).words, piece.rivals())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
