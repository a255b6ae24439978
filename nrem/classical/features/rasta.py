"""RASTA-PLP (section 3.3): PLP without what changes too slowly or too fast to be speech."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.features.plp import band_powers, perceptual_cepstra
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

# Equation 6, but with the pole at 0.94, which settles within a short utterance.
_BAND_PASS = np.array([0.2, 0.1, 0, -0.1, -0.2]), np.array([1, -0.94])
_KNEE = 0.03  # 1 / J, as a share of each band's mean power


def rasta_filter(logs: Floats) -> Floats:
    """Band-pass each band over time, which removes a fixed channel. Two frames of delay are undone."""
    from scipy.signal import lfilter, lfilter_zi

    extended = np.pad(logs, ((0, 2), (0, 0)), "edge")
    at_rest = np.outer(lfilter_zi(*_BAND_PASS), logs[0])
    return lfilter(*_BAND_PASS, extended, axis=0, zi=at_rest)[0][2:]


def rasta(audio: Audio, settings: Features) -> Floats:
    """The filter acts on ln(1 + J x), which is linear for noise and a log for speech (equation 7)."""
    bands = band_powers(audio, settings)
    if len(bands):
        compressed = np.log1p(bands / (_KNEE * bands.mean(axis=0)))
        bands = np.exp(rasta_filter(compressed))
    return perceptual_cepstra(bands, settings)
