"""A robot on a grid that obeys forward, back, left, right and stop. docs/live.md describes it.

Usage: python robot.py MODEL [AUDIO]. Without AUDIO, it listens to the microphone.
"""

import sys
from collections.abc import Iterator

import numpy as np
import soundfile

import nrem

RATE = 16000  # of the microphone
MOVES = {"forward": (0, 1), "back": (0, -1), "left": (-1, 0), "right": (1, 0)}


def microphone() -> Iterator[np.ndarray]:
    import queue

    import sounddevice

    blocks: queue.Queue[np.ndarray] = queue.Queue()  # they wait here while a word is worked out
    with sounddevice.InputStream(
        RATE, RATE // 10, channels=1, callback=lambda block, *_: blocks.put(block.copy())
    ):
        while True:
            yield blocks.get()


def words_heard(model: nrem.Model, audio: str | None = None) -> Iterator[str]:
    rate = soundfile.info(audio).samplerate if audio else RATE
    stream = nrem.Stream(model, rate)
    for block in soundfile.blocks(audio, rate // 10) if audio else microphone():
        yield from (word.word for word in stream.feed(block))
    yield from (word.word for word in stream.close())


def drive(words: Iterator[str]) -> None:
    x = y = 0
    for word in words:
        if word == "stop":
            break
        if word in MOVES:
            across, along = MOVES[word]
            x, y = x + across, y + along
            print(f"{word}: now at {x}, {y}", flush=True)
    print(f"stopped at {x}, {y}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    drive(words_heard(nrem.load(sys.argv[1]), *sys.argv[2:]))
