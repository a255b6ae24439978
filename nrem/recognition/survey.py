"""The first pass over a whole utterance, of any length, for those who want its findings."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import SNR_LIMIT
from nrem.features.level import audible_part
from nrem.recognition.cutting import PIECE_FRAMES
from nrem.sources.activations import activation_costs
from nrem.sources.base import at_snr
from nrem.sources.dnn import PDF_ARCHIVE, Hybrid
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence

_PRIOR_FRAMES = 20  # keeps a pdf that was hardly seen from scoring high for its rarity
_EXEMPLAR_WEIGHT = 0.5  # as suits sparse classification beside the network on the open commands
_MARGIN = 50  # frames decomposed on each side of a piece, so that its edges are like its middle


def overlapping_pieces(mel: Floats) -> Iterator[tuple[slice, int]]:
    """Frames to decompose, each with the frame up to which the result is to be used."""
    part = audible_part(mel)
    count = -(-(part.stop - part.start) // PIECE_FRAMES)
    bounds = np.linspace(part.start, part.stop, count + 1).astype(int).tolist()
    for start, end in itertools.pairwise(bounds):
        yield slice(max(start - _MARGIN, part.start), min(end + _MARGIN, part.stop)), end


def _pdf_scores(evidence: Evidence) -> Floats:
    """(frames, pdfs): log-likelihoods up to a constant, as Kaldi's mapped decoders take them."""
    model, analysis = evidence.model, evidence.analysis
    activations = analysis.activations(model.pdf_tape, model.pdf_count + 1)[:, :-1]
    heard = np.bincount(model.pdf_tape, minlength=model.pdf_count + 1)[:-1]
    in_pauses = np.bincount(model.pdf_tape, model.state_tape == 0, model.pdf_count + 1)[:-1]
    is_pause = in_pauses > heard / 2
    silence = at_snr(model.settings.scoring.silence_activation_sc, analysis.snr)
    exemplars = -activation_costs(activations, silence, is_pause)
    if PDF_ARCHIVE not in model.pooled.archives:
        return exemplars
    # The network has one class for all the pdfs of silence.
    classes = np.where(is_pause, 0, np.arange(1, model.pdf_count + 1))
    frames = np.bincount(classes, heard)[classes] + _PRIOR_FRAMES
    chances = evidence.source(Hybrid).pdf_chances[:, classes] + 1e-9
    return np.log(chances / (frames / heard.sum())) + _EXEMPLAR_WEIGHT * exemplars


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
        own = slice(start - frames.start, end - frames.start)
        for name in names:
            tracks[name][start:end] = _TRACKS[name](evidence)[own]
        done = end
    snr, indicator = np.mean(levels or [(-SNR_LIMIT, 0)], axis=0)
    return float(snr), float(indicator), tracks
