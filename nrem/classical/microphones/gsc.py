"""Griffiths and Jim's generalised sidelobe canceller (the review of feature enhancement, 4.2.2)."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.microphones.delay_sum import steered
from nrem.classical.microphones.lms import cancel


def sidelobe_canceller(spectra: Floats, hertz: Floats) -> Floats:
    """Once the channels are steered, their differences hold no talker, and so are noise references.

    What they predict of the channels' mean is taken from it.
    """
    channels = steered(spectra, hertz)
    return cancel(channels.mean(axis=1), np.diff(channels, axis=1))
