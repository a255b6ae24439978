"""Skowronski and Harris's human factor cepstra (the survey's review of human listeners, 6.3).

The bands have the mel bands' centres, but their widths follow the ear's, however many there are.
"""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.features.bands import band_centres, cepstra_of_bands, powers
from nrem.features.spectrum import map_frames
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

_E_FACTOR = 3.0  # HFCC-E: bands wider than the ear's vary less in noise


def ear_filters(settings: Features, factor: float) -> Floats:
    """Triangles, as (bins, bands), whose equivalent rectangular bandwidth is `factor` ERBs.

    ERB = 6.23 f^2 + 93.39 f + 28.52 Hz, at f kHz. A centre is halfway between its edges in mel:
    (700 + centre)^2 = (700 + low) (700 + high).
    """
    centres = band_centres(settings)
    widths = factor * np.polyval([6.23, 93.39, 28.52], centres / 1000)
    low = np.hypot(widths, 700 + centres) - widths - 700
    high = low + 2 * widths
    hertz = np.fft.rfftfreq(settings.fft_size, 1 / settings.sample_frequency)[:, None]
    rising = (hertz - low) / (centres - low)
    falling = (high - hertz) / (high - centres)
    return np.maximum(np.minimum(rising, falling), 0)


def hfcc(audio: Audio, settings: Features) -> Floats:
    filters = ear_filters(settings, _E_FACTOR)
    return map_frames(
        audio, settings, lambda frames: cepstra_of_bands(powers(frames, settings) @ filters)
    )
