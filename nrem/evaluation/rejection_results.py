"""The part of results.json that comes from a system's confidences."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nrem.errors import InputError, log
from nrem.evaluation.rejection import Trial, calibration, percent_wrong, thresholds_for
from nrem.io.datadir.ctm import read_confidences
from nrem.io.datadir.utterance import Utterance

ALLOWED = 5  # percent of false acceptance
MARKED = 0.5  # the threshold that is marked on a curve, as it is nrem-listen's
_CURVE = np.r_[0:10:0.5, 10:101:2]  # percents of false acceptance


def read_trials(
    ctm: Path, said: Mapping[str, Sequence[str]], utterances: Sequence[Utterance] = ()
) -> dict[str, Trial]:
    """Nothing if there is no CTM, or it is of no use. The rest of a report does without it."""
    if not ctm.exists():
        return {}
    try:
        heard = read_confidences(ctm, utterances)
        if heard and not any(key in heard for key in said):
            raise InputError(f"{ctm}: none of its keys is an utterance of the data")
    except InputError as error:
        log.warning("%s; this system's confidences are not shown", error)
        return {}
    return {key: Trial.of(words, heard.get(key, ())) for key, words in said.items()}


def right_at_allowed(
    trials: Mapping[str, Trial], conditions: Mapping[str, str]
) -> dict[str, float]:
    """100 or 0 for each known utterance, at the threshold that its condition's unknown ones set."""
    unknown = defaultdict(list)
    for key, trial in trials.items():
        if not trial.said:
            unknown[conditions[key]].append(trial)
    limits = {name: thresholds_for(found, np.array([ALLOWED])) for name, found in unknown.items()}
    return {
        key: 100.0 * trial.is_right(limits[conditions[key]])[0]
        for key, trial in trials.items()
        if trial.said and conditions[key] in limits
    }


def curves(trials: Sequence[Trial]) -> dict[str, Any]:
    """The calibration and, given both known and unknown utterances, misses against false acceptances."""
    known = [trial for trial in trials if trial.said]
    unknown = [trial for trial in trials if not trial.said]
    points = []
    if known and unknown:
        thresholds = np.unique(np.append(thresholds_for(unknown, _CURVE), MARKED))[::-1]
        rows = zip(thresholds, percent_wrong(unknown, thresholds), percent_wrong(known, thresholds))
        points = [
            {
                "threshold": float(threshold) if np.isfinite(threshold) else None,
                "false_acceptances": round(float(accepted), 2),
                "misses": round(float(missed), 2),
            }
            for threshold, accepted, missed in rows
        ]
    return {"trade_off": points, "calibration": calibration(trials)}
