"""Leaving N-REM out of fusion, for a model whose exemplars do not stand for new takes."""

from dataclasses import replace

from nrem.confidence.likeness import Likeness
from nrem.errors import log
from nrem.model.parts import Model
from nrem.settings.decoding import Scoring
from nrem.sources.dnn import has_network, stored_takes

# How much nearer a take must usually be to its own word than to others, as a log ratio. The open
# digits have 0.47, and there N-REM does no harm. The open keywords have 0.25, and there it does.
_LEAST_LIKENESS = 0.33


def with_suited_fusion(model: Model) -> Model:
    """Weights that the user chose stay as they are."""
    scoring, default = model.settings.scoring, Scoring()
    alone = {
        "weight_nrem": (0, 0, 0),
        "penalty_fusion": scoring.penalty_dnn,
        "silence_fusion": (0, 0, 0),
    }
    if not has_network(model) or any(getattr(scoring, n) != getattr(default, n) for n in alone):
        return model
    in_quiet = Likeness(*stored_takes(model, model.pooled).usual[0])
    if in_quiet.over_others >= _LEAST_LIKENESS:
        return model
    log.info("A word's takes differ too much for N-REM to help, so fusion gives it no weight")
    return replace(model, settings=model.settings.updated(alone))
