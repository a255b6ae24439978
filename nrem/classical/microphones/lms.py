"""Widrow's adaptive noise cancelling (the survey's review of feature enhancement, 4.1).

The first channel has speech and noise. The others must hear the noise alone: any speech in them is
cancelled too. Each bin has its own short filter over frames, in place of one long one over samples.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats
from nrem.classical.microphones.delay_sum import steered

_AHEAD, _BEHIND = 2, 5  # frames of the reference that the filter sees
_STEP = 0.1  # frames overlap, so a much faster filter would follow the speech and cancel it
_SETTLING_FRAMES = 250


def cancel(primary: Floats, references: Floats) -> Floats:
    """What the (frames, references, bins) cannot predict of the primary, as (frames, bins).

    x = y1 - w . y2, and then w += mu x conj(y2). Equations 28 and 29. As equation 30 asks, mu is
    divided by the references' power; and by the output's too, so that speech hardly moves w.
    """
    extended = np.pad(references, ((_BEHIND, _AHEAD), (0, 0), (0, 0)))
    windows = sliding_window_view(extended, _BEHIND + 1 + _AHEAD, axis=0)
    taps = windows.transpose(0, 1, 3, 2)  # (frames, references, taps, bins)
    powers = (np.abs(extended) ** 2).sum(axis=1)
    powers = sliding_window_view(powers, taps.shape[2], axis=0).sum(axis=-1) + 1e-10
    count = taps.shape[1] * taps.shape[2]
    filters, output = np.zeros_like(taps[0]), np.empty_like(primary)
    # The opening frames are run twice, so that the filter has settled when the output starts.
    for t in [*range(min(_SETTLING_FRAMES, len(primary)))[::-1], *range(len(primary))]:
        output[t] = error = primary[t] - (filters * taps[t]).sum(axis=(0, 1))
        step = _STEP / (powers[t] + count * np.abs(error) ** 2)
        filters += step * error * taps[t].conj()
    return output


def noise_cancelling(spectra: Floats, hertz: Floats) -> Floats:
    return cancel(spectra[:, 0], spectra[:, 1:])


def sidelobe_canceller(spectra: Floats, hertz: Floats) -> Floats:
    """Griffiths and Jim's generalised sidelobe canceller (4.2.2).

    Once the channels are steered, their differences hold no talker, and so are noise references.
    What they predict of the channels' mean is taken from it.
    """
    channels = steered(spectra, hertz)
    return cancel(channels.mean(axis=1), np.diff(channels, axis=1))
