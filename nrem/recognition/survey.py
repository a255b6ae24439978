"""The first pass over a whole utterance, of any length, for those who want its findings."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import SNR_LIMIT
from nrem.features.level import audible_part
from nrem.recognition.engine import Engine
from nrem.recognition.evidence import Evidence
from nrem.recognition.methods import activation_costs, at_snr
from nrem.recognition.recognizer import PIECE_FRAMES

_MARGIN = 50  # frames decomposed on each side of a piece, so that its edges are like its middle


def overlapping_pieces(mel: Floats) -> Iterator[tuple[slice, int]]:
    """Frames to decompose, each with the frame up to which the result is to be used."""
    part = audible_part(mel)
    count = -(-(part.stop - part.start) // PIECE_FRAMES)
    bounds = np.linspace(part.start, part.stop, count + 1).astype(int).tolist()
    for start, end in itertools.pairwise(bounds):
        yield slice(max(start - _MARGIN, part.start), min(end + _MARGIN, part.stop)), end


def _pdf_scores(evidence: Evidence) -> Floats:
    model, analysis = evidence.model, evidence.analysis
    activations = analysis.activations(model.pdf_tape, model.pdf_count + 1)
    heard = np.bincount(model.pdf_tape, minlength=model.pdf_count + 1)
    pauses = np.bincount(model.pdf_tape, model.state_tape == 0, model.pdf_count + 1) > heard / 2
    return -activation_costs(
        activations, at_snr(model.settings.scoring.silence_activation_sc, analysis.snr), pauses
    )[:, :-1]


_TRACKS: dict[str, Callable[[Evidence], Floats]] = {
    "vad": lambda evidence: evidence.analysis.speech_frames(),
    "speech": lambda evidence: evidence.as_mel(evidence.analysis.speech * evidence.analysis.gains),
    "noise": lambda evidence: evidence.as_mel(evidence.analysis.noise * evidence.analysis.gains),
    "mask": lambda evidence: evidence.analysis.mask,
    "loglikes": _pdf_scores,
}


def survey(
    engine: Engine, mel: Floats, names: Sequence[str]
) -> tuple[float, float, dict[str, Floats]]:
    """The SNR in dB, the SNR indicator, and the named tracks, with a row for each frame."""
    mel = engine.model.checked(mel)
    shapes = {"vad": (), "loglikes": (engine.model.pdf_count,)}
    tracks = {
        name: np.zeros((len(mel), *shapes.get(name, mel.shape[1:])), np.float32) for name in names
    }
    levels, done = [], 0
    for frames, end in overlapping_pieces(mel):
        evidence, start = Evidence(engine, mel[frames]), max(done, frames.start)
        levels.append((evidence.analysis.snr, evidence.analysis.indicator))
        for name in names:
            tracks[name][start:end] = _TRACKS[name](evidence)[
                start - frames.start : end - frames.start
            ]
        done = end
    snr, indicator = np.mean(levels or [(-SNR_LIMIT, 0)], axis=0)
    return float(snr), float(indicator), tracks
