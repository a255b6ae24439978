"""A gain for each band, for recordings whose microphone or line is unlike the training speech's."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis

_RARE = 3  # percent of the training utterances
_MARGIN = 0.2  # in log level, by which a band may be weaker still by chance
_MOST_LOSS = 1e-2  # the least gain: 40 dB down
# For refining the gains: dB, the spread of log gains worth mending, its factor, and a floor.
_LEAST_SNR, _NOTICEABLE, _OVERSHOOT, _FLOOR = 20, 0.1, 1.5, 0.02


def _profiles(spectrograms: Sequence[Floats]) -> Floats:
    """Each band's log level in the loud frames, relative to the stronger bands: (spectrograms, bands)."""
    powers = np.array([np.einsum("tb,tb->b", one, one) / len(one) for one in spectrograms])
    levels = np.log(np.sqrt(powers) + 1e-6)
    return levels - np.percentile(levels, 70, axis=1, keepdims=True)


class Equalizer:
    """Noise only adds to a band. So one that is weaker than training speech ever was has been cut."""

    def __init__(self, training: Sequence[Floats]) -> None:
        profiles = _profiles(training[:: len(training) // 500 + 1])
        self._weakest, self._typical = np.percentile(profiles, [_RARE, 50], axis=0)

    def gains(self, observed: Floats) -> Floats:
        [profile] = _profiles([observed])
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
