"""Scores for Kaldi's pdfs: the exemplars', and those of a copy of the network if it was trained."""

import numpy as np

from nrem.arrays import Flags, Floats, Ints
from nrem.model.parts import Model
from nrem.sources.activations import activation_costs
from nrem.sources.base import at_snr
from nrem.sources.dnn import PDF_ARCHIVE, Hybrid
from nrem.sources.evidence import Evidence

_RULED_OUT = -20
_PRIOR_FRAMES = 20  # keeps a pdf that was hardly seen from scoring high for its rarity
_EXEMPLAR_WEIGHT = 0.5  # as suits sparse classification beside the network on the open commands


def _frames_and_pauses(model: Model) -> tuple[Ints, Flags]:
    """For each pdf, its frames in training, and whether it is one of silence."""
    heard = np.bincount(model.pdf_tape, minlength=model.pdf_count + 1)[:-1]
    in_pauses = np.bincount(model.pdf_tape, model.state_tape == 0, model.pdf_count + 1)[:-1]
    return heard, in_pauses > heard / 2


def scores_of_silence(model: Model) -> Floats:
    """(pdfs,): for digital silence. Equal scores there would leave a decoder nothing to prune."""
    return np.where(_frames_and_pauses(model)[1], 0, _RULED_OUT)


def pdf_scores(evidence: Evidence) -> Floats:
    """(frames, pdfs): log-likelihoods up to a constant, as Kaldi's mapped decoders take them."""
    model, analysis = evidence.model, evidence.analysis
    activations = analysis.activations(model.pdf_tape, model.pdf_count + 1)[:, :-1]
    heard, is_pause = _frames_and_pauses(model)
    silence = at_snr(model.settings.scoring.silence_activation_sc, analysis.snr)
    exemplars = -activation_costs(activations, silence, is_pause)
    if PDF_ARCHIVE not in model.pooled.archives:
        return exemplars
    # The network has one class for all the pdfs of silence.
    classes = np.where(is_pause, 0, np.arange(1, model.pdf_count + 1))
    frames = np.bincount(classes, heard)[classes] + _PRIOR_FRAMES
    chances = evidence.source(Hybrid).pdf_chances[:, classes] + 1e-9
    return np.log(chances / (frames / heard.sum())) + _EXEMPLAR_WEIGHT * exemplars
