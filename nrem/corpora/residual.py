"""Recovering the noise that a corpus added to its clean speech."""

import numpy as np

from nrem.arrays import Floats


def without_speech(noisy: Floats, speech: Floats) -> Floats:
    """The mixture may have been scaled, so the speech's gain is fitted by least squares."""
    length = min(len(noisy), len(speech))
    noisy, speech = noisy[:length], speech[:length]
    gain = np.vdot(speech, noisy) / (np.vdot(speech, speech) + 1)
    return noisy - gain * speech
