"""Fitting the enhancer's shipped networks, with PyTorch."""

import numpy as np
import torch
from torch.nn import functional

from nrem.enhancement.enhancer import LONG_WINDOW
from nrem.enhancement.shipped import STEP
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.io.kaldi.table import write_arrays
from tests.helpers import RATE

GRID = Stft(Audio.of(np.zeros(RATE), RATE), LONG_WINDOW)
FAINT_WEIGHT = 0.1  # of the error in compressed magnitudes, which intelligibility needs


def spectra_of(samples):
    """Complex, as (frames, bins): the frames that the networks see."""
    stft = Stft(Audio.of(samples, RATE), LONG_WINDOW)
    return stft.analyse(stft.frames)[::STEP, 0].astype(np.complex64)


class Network(torch.nn.ModuleDict):
    def __init__(self, layers):
        super().__init__()
        torch.manual_seed(0)
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        self.layers = layers
        for name, (window, inputs, outputs, _) in layers.items():
            size, dilation = (window.taps, window.bands), (window.dilation, 1)
            padding = window.past * window.dilation, window.bands // 2
            stride = 1, window.band_stride
            self[name] = torch.nn.Conv2d(inputs, outputs, size, stride, padding, dilation)
        self["odds"].weight.data *= 0.1
        self.to(memory_format=torch.channels_last)

    def layer(self, name, values):
        result = self[name](values.contiguous().permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        result = result[:, : values.shape[1]]  # a layer that looks only back was padded too far
        return result.relu() if self.layers[name].is_rectified else result

    def write(self, archive):
        with write_arrays(f"ark:{archive}") as write:
            for name, layer in self.items():
                weights = layer.weight.permute(2, 3, 1, 0).flatten(0, 2)
                write(name, torch.vstack([weights, layer.bias]).detach().numpy())


def frame_power(spectra):
    """Of the samples that some spectra add up to. Errors that cancel there do not count."""
    hop, frames = STEP * GRID.hop, spectra.shape[1]
    parts = torch.fft.irfft(spectra, GRID.size) * torch.tensor(GRID.window) * (2 * hop / GRID.size)
    length = (frames - 1) * hop + GRID.size
    samples = functional.fold(parts.swapaxes(1, 2), (1, length), (1, GRID.size), stride=(1, hop))
    return samples.square().sum((1, 2, 3)) * GRID.size / frames


def loss(gains, noisy, clean, power):
    """The logarithm of the error, as in SDR. `power` is that of a frame of each clean example."""

    def squared(spectra):
        return spectra.real**2 + spectra.imag**2

    def compressed(powers):
        return (powers * (noisy.shape[2] / power[:, None, None]) + 1e-3) ** 0.2

    noise_power = squared(noisy - clean).sum(2).mean(1)
    least_error = 0.003 + 0.02 * (noise_power / power).clamp(max=1)  # no more is asked for
    error = frame_power(gains * noisy - clean) / power
    faint = compressed(gains**2 * squared(noisy)) - compressed(squared(clean))
    faint_error = faint.square().mean((1, 2))
    return ((error + least_error).log() + FAINT_WEIGHT * (faint_error + 1e-3).log()).mean()


def fit(network, next_loss, steps, rate):
    """The learning rate warms up, holds, and falls to zero."""
    losses = []
    optimiser = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.98), weight_decay=0.02)
    for step in range(steps):
        share = min((step + 1) / 100, 1, (1 - step / steps) / 0.7)
        optimiser.param_groups[0]["lr"] = rate * share
        optimiser.zero_grad()
        (error := next_loss()).backward()
        losses.append(error.item())
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1).isfinite():
            optimiser.step()
        if len(losses) == min(500, steps):
            print(f"{step + 1} steps: loss {np.mean(losses):.3f}", flush=True)
            losses.clear()
