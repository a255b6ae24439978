"""A gain for each band, for recordings whose microphone or line is unlike the training speech's."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis

_RARE = 3  # percent of the training utterances
_MARGIN = 0.2
_MOST_LOSS = 1e-2
_LEAST_SNR, _NOTICEABLE, _OVERSHOOT, _FLOOR = 20, 0.1, 1.5, 0.02


def _profile(spectrogram: Floats) -> Floats:
    """Each band's log level in the loud frames, relative to the stronger bands."""
    levels = np.log(np.sqrt(np.square(spectrogram).mean(axis=0)) + 1e-6)
    return levels - np.percentile(levels, 70)


class Equalizer:
    """Noise only adds to a band. So one that is weaker than training speech ever was has been cut."""

    def __init__(self, training: Sequence[Floats]) -> None:
        profiles = [_profile(one) for one in training[:: len(training) // 500 + 1]]
        self._weakest, self._typical = np.percentile(profiles, [_RARE, 50], axis=0)

    def gains(self, observed: Floats) -> Floats:
        profile = _profile(observed)
        # A band just past the limit may be chance; one far past it is restored in full.
        certainty = np.clip((self._weakest - _MARGIN - profile) / 0.7, 0, 1)
        return np.asarray(
            np.maximum(np.exp(certainty * (profile - self._typical)), _MOST_LOSS), np.float32
        )


def refined_gains(analysis: Analysis) -> Floats | None:
    """Better gains, if the speech atoms could not match the colour of nearly clean speech."""
    if analysis.snr < _LEAST_SNR:
        return None  # in noise, the noise would pass for colour
    explained = analysis.speech + np.percentile(analysis.observed, 10, axis=0)
    heard, fitted = (np.sqrt(part + _FLOOR).sum(axis=0) for part in (analysis.observed, explained))
    excess = 2 * np.log(heard / fitted)
    excess -= excess.mean()
    # The atoms have already leant towards the colour, so the true gain is more than what is left.
    return analysis.gains * np.exp(_OVERSHOOT * excess) if excess.std() > _NOTICEABLE else None
