"""The encoder of Whisper (Radford et al., 2022), on input of its own length, in NumPy.

    h = gelu(conv2(gelu(conv1(log mel)))) + positions       two frames of 10 ms become one
    h += attention(norm(h));  h += fc2(gelu(fc1(norm(h))))  in each layer

Tensors have their names in Hugging Face's files. Each is a matrix: a vector is one row, and a
convolution's kernel is (outputs, inputs x taps).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats
from nrem.errors import InputError

STRIDE = 2  # frames of input for each of output
POSITIONS = "embed_positions.weight"
MOST_FRAMES = 500  # of output, which is 10 s. Whisper has positions for 30
_HEAD_WIDTH = 64  # in every size of Whisper
_TAPS = 3
# atanh(erf(x / sqrt 2)) / x as a polynomial in x squared, which keeps GELU within 3e-5 of the truth.
_GELU = np.array([0.797507884, 0.0370056460, -0.000351516788], np.float32)


def _gelu(x: Floats) -> Floats:
    """In place, since this is the largest array."""
    squares = np.minimum(x * x, 36)  # beyond that the tanh is 1, and the polynomial would turn
    gate = squares * _GELU[2]
    gate += _GELU[1]
    gate *= squares
    gate += _GELU[0]
    gate *= x
    np.tanh(gate, out=gate)
    gate += 1
    x *= gate
    x *= 0.5
    return x


def standardised(x: Floats) -> Floats:
    centred = x - x.mean(axis=-1, keepdims=True)
    variance = np.einsum("...i,...i->...", centred, centred)[..., None] / x.shape[-1]
    return centred / np.sqrt(variance + 1e-5)


@dataclass(frozen=True)
class Whisper:
    tensors: Mapping[str, Floats]

    @property
    def bands(self) -> int:
        return self.tensors["conv1.weight"].shape[1] // _TAPS

    @property
    def width(self) -> int:
        return len(self.tensors["conv1.weight"])

    @property
    def depth(self) -> int:
        return sum(name.endswith(".fc1.weight") for name in self.tensors)

    def up_to(self, depth: int) -> "Whisper":
        """With only its first layers."""
        later = tuple(f"layers.{n}." for n in range(depth, self.depth))
        return Whisper({key: one for key, one in self.tensors.items() if not key.startswith(later)})

    def check(self) -> None:
        """Raises InputError for a tensor that is missing, or has the wrong shape."""
        if "conv1.weight" not in self.tensors or not self.depth or self.width % _HEAD_WIDTH:
            raise InputError("it holds no encoder of Whisper")
        width = self.width
        shapes = {"conv1": (width, _TAPS * self.bands), "conv2": (width, _TAPS * width)}
        for layer in (f"layers.{n}" for n in range(self.depth)):
            wide = len(self.tensors.get(f"{layer}.fc1.weight", ()))
            parts = {f"self_attn.{part}_proj": (width, width) for part in ("q", "k", "v", "out")}
            parts |= {"self_attn_layer_norm": (1, width), "final_layer_norm": (1, width)}
            parts |= {"fc1": (wide, width), "fc2": (width, wide)}
            shapes |= {f"{layer}.{part}": shape for part, shape in parts.items()}
        wanted = {f"{name}.weight": shape for name, shape in shapes.items()}
        for name, (rows, _) in shapes.items():
            if not name.endswith("k_proj"):
                wanted[f"{name}.bias"] = (1, width if rows == 1 else rows)
        positions = len(self.tensors.get(POSITIONS, ()))
        for name, shape in (wanted | {POSITIONS: (max(positions, MOST_FRAMES), width)}).items():
            if name not in self.tensors or self.tensors[name].shape != shape:
                raise InputError(f"the encoder's {name} is missing, or has the wrong shape")

    def _linear(self, name: str, x: Floats) -> Floats:
        rows = x.reshape(-1, x.shape[-1]) @ self.tensors[f"{name}.weight"].T
        if f"{name}.bias" in self.tensors:  # k_proj has none
            rows += self.tensors[f"{name}.bias"]
        return rows.reshape(*x.shape[:-1], -1)

    def _norm(self, name: str, x: Floats) -> Floats:
        return standardised(x) * self.tensors[f"{name}.weight"] + self.tensors[f"{name}.bias"]

    def _convolution(self, name: str, x: Floats, stride: int) -> Floats:
        padded = np.pad(x, ((0, 0), (1, 1), (0, 0)))
        taps = sliding_window_view(padded, _TAPS, axis=1)[:, ::stride]
        return _gelu(self._linear(name, taps.reshape(*taps.shape[:2], -1)))

    def _attention(self, name: str, x: Floats) -> Floats:
        by_head = (*x.shape[:2], -1, _HEAD_WIDTH)
        queries, keys, values = (
            self._linear(f"{name}.{part}_proj", x).reshape(by_head).swapaxes(1, 2) for part in "qkv"
        )
        shares = (queries * _HEAD_WIDTH**-0.5) @ keys.swapaxes(2, 3)
        shares -= shares.max(axis=-1, keepdims=True)
        np.exp(shares, out=shares)
        mixed = shares @ values / shares.sum(axis=-1, keepdims=True)
        return self._linear(f"{name}.out_proj", mixed.swapaxes(1, 2).reshape(x.shape))

    def layers(self, log_mel: Floats) -> Iterator[Floats]:
        """From (clips, frames, bands), each layer's output in turn: (clips, frames / 2, width)."""
        hidden = self._convolution("conv2", self._convolution("conv1", log_mel, 1), STRIDE)
        hidden += self.tensors[POSITIONS][: hidden.shape[1]]
        for layer in (f"layers.{n}" for n in range(self.depth)):
            attending = self._norm(f"{layer}.self_attn_layer_norm", hidden)
            hidden = hidden + self._attention(f"{layer}.self_attn", attending)
            wide = self._linear(f"{layer}.fc1", self._norm(f"{layer}.final_layer_norm", hidden))
            hidden = hidden + self._linear(f"{layer}.fc2", _gelu(wide))
            yield hidden
