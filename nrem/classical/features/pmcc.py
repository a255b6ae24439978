"""Perceptual MVDR-based cepstral coefficients (section 3.2): the mel bands come before the MVDR."""

from nrem.arrays import Floats
from nrem.classical.features.bands import autocorrelation_of_bands, powers
from nrem.classical.features.mvdr import envelope_cepstra
from nrem.features.spectrum import map_frames, mel_filters
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

_ORDER = 20  # of the linear prediction


def pmcc(audio: Audio, settings: Features) -> Floats:
    """The envelope is fitted to the inverse transform of the mel powers. (frames, 13)."""
    order = min(_ORDER, settings.num_mel_bins)

    def cepstra(frames: Floats) -> Floats:
        bands = powers(frames, settings) @ mel_filters(settings)
        return envelope_cepstra(autocorrelation_of_bands(bands)[:, : order + 1])

    return map_frames(audio, settings, cepstra)
