"""An explanation as a page or a picture."""

import io
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import image
from matplotlib.figure import Figure

from nrem.arrays import Floats
from nrem.evaluation.explanation import Explanation
from nrem.evaluation.pages import STYLE, data_url, figure_bytes, figure_url, write_page
from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import encode_wav
from nrem.io.output import atomic_file

_COLOURS = "magma"
_RANGE = 40  # dB shown below the peak


def _decibels(values: Floats, peak: float) -> Floats:
    return 20 * np.log10(np.maximum(values.T / max(peak, 1e-30), 10 ** (-_RANGE / 20)))


def _thumbnail(values: Floats) -> str:
    buffer = io.BytesIO()
    image.imsave(buffer, _decibels(values, values.max()), -_RANGE, 0, _COLOURS, "png", "lower")
    return data_url("image/png", buffer.getvalue())


def _strip(scores: Floats) -> str:
    buffer = io.BytesIO()
    image.imsave(buffer, scores[None], 0, 0.7, "RdYlBu", "png")
    return data_url("image/png", buffer.getvalue())


def _figure(explanation: Explanation) -> Figure:
    duration = explanation.spectrograms.shape[1] * explanation.seconds
    with matplotlib.rc_context(STYLE):
        figure = Figure((max(9, 2.2 * duration), 5.4), layout="constrained")
        *panels, strip = figure.subplots(4, sharex=True, height_ratios=[1, 1, 1, 0.8])
        peak = float(np.percentile(explanation.spectrograms[0], 99.8))
        for axes, values, name in zip(
            panels, explanation.spectrograms, ("Noisy input", "Speech", "Noise"), strict=True
        ):
            axes.imshow(
                _decibels(values, peak),
                _COLOURS,
                aspect="auto",
                origin="lower",
                vmin=-_RANGE,
                vmax=0,
                extent=(0, duration, 0, 1),
            )
            axes.set(ylabel=name, yticks=[])
        for reason in explanation.reasons:
            word, middle = reason.word, (reason.word.start + reason.word.end) / 2
            strip.axvspan(word.start, word.end, facecolor="#dbe9f6", edgecolor="#4a7fb0")
            for start, end in reason.match.mismatches if reason.match else ():
                strip.axvspan(start, end, facecolor="#f6d5d0")
            strip.text(middle, 0.8, word.word, ha="center", va="center", size=12, weight="bold")
            rivals = "\n".join(
                f"{name or '(silence)'} +{cost:.0f}" for name, cost in reason.rivals[:2]
            )
            strip.text(middle, 0.32, rivals, ha="center", va="center", size=8, color="#555")
        strip.set(ylabel="Words\nand rivals", yticks=[], xlabel="Seconds", xlim=(0, duration))
    return figure


def _player(audio: Audio) -> str:
    return data_url("audio/wav", encode_wav(audio.read(), audio.rate))


def write_explanation(explanation: Explanation, path: Path) -> None:
    figure = _figure(explanation)
    if path.suffix.lower() == ".png":
        with atomic_file(path) as file:
            file.write(figure_bytes(figure, "png"))
    else:
        helpers = {"thumbnail": _thumbnail, "player": _player, "strip": _strip}
        write_page(
            path,
            "explanation.html",
            it=explanation,
            figure=figure_url(figure),
            inches=figure.get_figwidth(),
            **helpers,
        )
