"""The first pass over a whole utterance, of any length, for those who want its findings."""

from collections.abc import Callable, Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import SNR_LIMIT
from nrem.recognition.cutting import wordless_pieces
from nrem.sources.dnn_pdfs import pdf_scores, scores_of_silence
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence

_TRACKS: dict[str, Callable[[Evidence], Floats]] = {
    "vad": lambda evidence: evidence.analysis.speech_frames(),
    "speech": lambda evidence: evidence.as_mel(evidence.analysis.speech * evidence.analysis.gains),
    "noise": lambda evidence: evidence.as_mel(evidence.analysis.noise * evidence.analysis.gains),
    "mask": lambda evidence: evidence.analysis.mask,
    "loglikes": pdf_scores,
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
    if "loglikes" in tracks:  # the pieces leave out the digital silence at either end
        tracks["loglikes"][:] = scores_of_silence(engine.model)
    levels, done = [], 0
    for piece, end in wordless_pieces(engine, mel):
        evidence, start = piece.evidence, max(done, piece.offset)
        levels.append((evidence.analysis.snr, evidence.analysis.indicator))
        own = slice(start - piece.offset, end - piece.offset)
        for name in names:
            tracks[name][start:end] = _TRACKS[name](evidence)[own]
        done = end
    snr, indicator = np.mean(levels or [(-SNR_LIMIT, 0)], axis=0)
    return float(snr), float(indicator), tracks
