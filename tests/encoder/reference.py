"""What the tests of the encoder share."""

from pathlib import Path

import numpy as np
from safetensors.numpy import save_file

REFERENCE = Path(__file__).with_name("reference.npz")


def chirps():
    """Half a second of gliding harmonics in hiss, at 16 kHz."""
    times = np.arange(8000) / 16000
    phases = 2 * np.pi * (140 * times + 90 * times**2)
    voice = sum(np.sin(n * phases) / n for n in range(1, 25)) * np.sin(9 * times) ** 2
    return (0.1 * voice + np.random.default_rng(0).normal(0, 0.002, len(times))).astype(np.float32)


def write_small_whisper(folder):
    """Two narrow layers of random weights, which pass on enough of their input to tell words apart."""
    rng, width = np.random.default_rng(0), 64
    shapes = {"conv1": (width, 80, 3), "conv2": (width, width, 3)}
    for layer in ("layers.0", "layers.1"):
        names = "fc1", "fc2", *(f"self_attn.{part}_proj" for part in ("q", "k", "v", "out"))
        shapes |= {f"{layer}.{name}": (width, width) for name in names}
        shapes |= {f"{layer}.{name}_layer_norm": (width,) for name in ("self_attn", "final")}
    tensors = {"embed_positions.weight": np.zeros((1500, width))}
    for name, shape in shapes.items():
        spread = 0.2 if name.startswith("conv") else 0.02
        tensors[f"{name}.weight"] = rng.normal(len(shape) == 1, spread, shape)
        if not name.endswith("k_proj"):
            tensors[f"{name}.bias"] = np.zeros(width)
    named = {f"model.encoder.{name}": one.astype(np.float16) for name, one in tensors.items()}
    save_file(named, folder / "model.safetensors")
    return folder
