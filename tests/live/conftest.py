import ctypes.util
import importlib.util
import sys

import numpy as np
import pytest

_ALSA = """pcm.!default {{
  type file
  slave.pcm {{ type null }}
  file "/dev/null"
  infile "{path}"
  format raw
}}
"""


@pytest.fixture
def sound_card(tmp_path):
    """Gives the environment in which ALSA's only device plays some samples, anew each time it is opened."""
    if sys.platform != "linux" or not ctypes.util.find_library("portaudio"):
        pytest.skip("the virtual sound device needs ALSA and PortAudio (libportaudio2)")
    if not importlib.util.find_spec("sounddevice"):
        pytest.skip("sounddevice is not installed")

    def playing(samples):
        np.rint(samples).clip(-32768, 32767).astype("<i2").tofile(tmp_path / "card.raw")
        (tmp_path / "alsa.conf").write_text(_ALSA.format(path=tmp_path / "card.raw"))
        return {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}

    return playing
