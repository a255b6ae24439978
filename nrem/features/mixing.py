"""Speech put into rooms and noise. Samples are (samples, channels)."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError

_ACTIVE_RANGE = 10 ** (-30 / 10)
_SPOKEN_RANGE, _OVER_FLOOR = 10 ** (-25 / 10), 10 ** (8 / 10)


def rms(samples: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(samples, dtype=float)))) if samples.size else 0.0


def active_rms(samples: Floats, rate: int) -> float:
    """The level over the words: those 20 ms stretches within 30 dB of the loudest."""
    size = rate // 50
    if len(samples) < size:
        return rms(samples)
    blocks = samples[: len(samples) // size * size].reshape(len(samples) // size, -1)
    power = np.square(blocks, dtype=float).mean(axis=1)
    return float(np.sqrt(power[power >= power.max() * _ACTIVE_RANGE].mean()))


def loudest_rms(samples: Floats, rate: int) -> float:
    """The level of the loudest 0.3 s."""
    energy = np.append(0, np.cumsum(samples[:, 0].astype(float) ** 2))
    size = min(int(0.3 * rate), len(samples))
    return float(np.sqrt((energy[size:] - energy[:-size]).max() / size))


def spoken_part(samples: Floats, rate: int) -> slice:
    """From the first sound of a clip's speech to its last. A click far from it is left out."""
    size = rate // 100
    blocks = high_pass(samples, rate, 150)[: len(samples) // size * size]
    power = np.square(blocks, dtype=float).reshape(len(samples) // size, -1).mean(axis=1)
    frames = loudest_run(power)
    return slice(frames.start * size, frames.stop * size)


def loudest_run(power: Floats, longest_pause: int = 40) -> slice:
    """Of frames of 10 ms: the stretch with most power that has no longer pause in it."""
    smooth = np.convolve(np.pad(power, 1, "edge"), np.ones(3) / 3, "valid")
    least = max(smooth.max() * _SPOKEN_RANGE, _OVER_FLOOR * np.percentile(smooth, 10))
    loud = np.flatnonzero(smooth >= min(least, smooth.max() / 4))
    stretches = np.split(loud, np.flatnonzero(np.diff(loud) > longest_pause) + 1)
    best = max(stretches, key=lambda frames: smooth[frames].sum())
    return slice(int(best[0]), int(best[-1]) + 1)


def high_pass(samples: Floats, rate: int, cutoff: float) -> Floats:
    from scipy import signal  # importing it takes longer than recognising a file

    sections = signal.butter(4, cutoff, "highpass", fs=rate, output="sos")
    return np.asarray(signal.sosfilt(sections, samples, axis=0), np.float32)


def reverberate(samples: Floats, response: Floats) -> Floats:
    """Convolve with each channel of a room response, keeping the length and the timing."""
    from scipy import signal

    if not np.any(response):
        raise InputError("the room response is silent")
    if not len(samples):
        return np.zeros((0, response.shape[1]), np.float32)
    delay = int(np.abs(response).sum(axis=1).argmax())
    wet = signal.oaconvolve(samples.mean(axis=1, keepdims=True), response, axes=0)
    return np.asarray(wet[delay : delay + len(samples)], np.float32)


def excerpt(noise: Floats, length: int, rng: np.random.Generator) -> Floats:
    """A random stretch of noise, looped only if the noise is too short."""
    start = rng.integers(len(noise) - length + 1 if len(noise) >= length else len(noise))
    return np.take(noise, np.arange(start, start + length), axis=0, mode="wrap")


def audible_excerpt(
    noises: Sequence[Floats], length: int, margin: int, rng: np.random.Generator
) -> Floats:
    """Noise for `length` samples and a margin on each side, not silent under the speech."""
    for _ in range(100):
        noise = excerpt(noises[int(rng.integers(len(noises)))], length + 2 * margin, rng)
        if np.any(noise[margin : margin + length]):
            return noise
    raise InputError("the noise is silent")


def add_noise(speech: Floats, level: float, noise: Floats, snr: float) -> Floats:
    """Put speech of RMS `level` in the middle of the noise, at `snr` dB above the noise under it."""
    if noise.shape[1] not in (1, speech.shape[1]) and speech.shape[1] != 1:
        noise = noise.mean(axis=1, keepdims=True)
    margin = (len(noise) - len(speech)) // 2
    gain = level / 10 ** (snr / 20) / max(rms(noise[margin : margin + len(speech)]), 1e-10)
    return np.pad(speech, ((margin, margin), (0, 0))) + np.float32(gain) * noise


def generated_noise(length: int, rate: int, rng: np.random.Generator) -> Floats:
    """Noise of a random colour, whose bands swell and fade at random speeds."""
    hertz = np.fft.rfftfreq(length, 1 / rate)
    knots = np.linspace(0, np.sqrt(rate / 2), 9)
    spectrum = np.fft.rfft(rng.standard_normal(length)) * (hertz + 100) ** -rng.uniform(0, 1)
    spectrum *= (hertz > 80) * 10 ** np.interp(np.sqrt(hertz), knots, rng.normal(0, 0.25, 9))
    noise = np.zeros(length)
    splits = np.sort(rng.uniform(0, np.sqrt(rate / 2), 2)) ** 2
    for part in range(3):
        steps = int(length / rate * rng.uniform(1, 8)) + 2
        swell = np.interp(
            np.linspace(0, steps - 1, length), np.arange(steps), rng.normal(size=steps)
        )
        band = np.fft.irfft(spectrum * (np.searchsorted(splits, hertz) == part), length)
        noise += band * 10 ** (rng.uniform(0, 0.25) * swell)
    return np.asarray(noise[:, None] * 1000 / rms(noise), np.float32)


def without_speech(noisy: Floats, speech: Floats) -> Floats:
    """The noise of a mixture. That may have been scaled, so the speech's gain is fitted."""
    length = min(len(noisy), len(speech))
    noisy, speech = noisy[:length], speech[:length]
    gain = np.vdot(speech, noisy) / (np.vdot(speech, speech) + 1)
    return noisy - gain * speech
