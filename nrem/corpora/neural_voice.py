"""Piper's voices, which the extra `say` runs. They are far more like people than eSpeak's."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.hub import fetched

_REPOSITORY, _REVISION = "rhasspy/piper-voices", "787e2bde51f316fdd6727dbe37b765f37c766413"
_NAME = re.compile(r"(([a-z]+)_[A-Z]+)-(\w+)-(x_low|low|medium|high)")


def _libraries() -> tuple[Any, Any]:
    try:
        import onnxruntime
        import piper
    except ImportError:
        raise InputError("Piper's voices need nrem's extra say: pip install piper-tts") from None
    return onnxruntime, piper


def _files(name: str) -> tuple[Path, Path]:
    """Its network and its settings."""
    if Path(name).is_file():
        return Path(name), Path(f"{name}.json")
    if not (match := _NAME.fullmatch(name)):
        raise InputError(
            f"--voice {name}: give espeak, an .onnx file of Piper's, or a name like en_US-john-medium"
        )
    locale, language, speaker, quality = match.groups()
    path, title = f"{language}/{locale}/{speaker}/{quality}/{name}.onnx", f"the voice {name}"
    network, settings = (
        fetched(_REPOSITORY, _REVISION, file, title) for file in (path, f"{path}.json")
    )
    return network, settings


class NeuralVoice:
    def __init__(self, name: str, seed: int) -> None:
        """By its name in Piper's collection, or by its file."""
        runtime, self._piper = _libraries()
        network, settings = _files(name)
        runtime.disable_telemetry_events()
        runtime.set_seed(seed)  # its networks draw noise
        options = runtime.SessionOptions()
        options.intra_op_num_threads = 1
        try:
            config = self._piper.PiperConfig.from_dict(json.loads(settings.read_bytes()))
            session = runtime.InferenceSession(network, options, ["CPUExecutionProvider"])
        except OSError:
            raise
        except Exception as error:  # the runtime's share no base class
            raise InputError(f"{network} and its .json are no voice of Piper's: {error}") from None
        self._voice = self._piper.PiperVoice(session=session, config=config)
        self.name, self.language = Path(name).name.removesuffix(".onnx"), str(config.espeak_voice)

    def speak(self, text: str, slowness: float, number: int, rate: int) -> Floats:
        """Mono samples. If the voice has several speakers, `number` chooses one."""
        config = self._voice.config
        manner = self._piper.SynthesisConfig(
            speaker_id=number % config.num_speakers, length_scale=slowness * config.length_scale
        )
        plain = re.sub(r"[\[\]]", " ", text)  # Piper would take what is inside for phonemes
        parts = [chunk.audio_float_array for chunk in self._voice.synthesize(plain, manner)]
        if not parts:
            raise InputError(f"the voice {self.name} finds nothing to say in {text!r}")
        samples = np.concatenate(parts) * (FULL_SCALE / 2)
        return Audio.of(samples, config.sample_rate).resampled(rate).read()
