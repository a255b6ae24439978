"""The encoder against its reference implementation, and the figures of docs/encoder.md that no recipe gives.

`runtimes` times NumPy, PyTorch and ONNX Runtime. `reference` writes what the tests hold ours to.
`live` listens to the talk and the phrases of WORK, the work folder of egs/phrases/run.sh.

Usage: python -m tests.bench.encoder runtimes
       python -m tests.bench.encoder reference [FILE]
       python -m tests.bench.encoder live WORK dev|test
"""

import io
import resource
import sys
import time
from pathlib import Path

import numpy as np

import nrem
from nrem.encoder.weights import RELEASES, load_encoder
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.datadir.utterances import read_data_dir
from tests.bench.common import core_speed, head, row, sized
from tests.encoder.reference import REFERENCE, chirps

RATE, CHUNK = 16000, 1600
TALK_MINUTES, REPEATS = sized(10, 1), sized(40, 1)


def reference_encoder(frames):
    """Hugging Face's, with its table of positions cut to that many frames of input."""
    import torch
    from transformers import WhisperModel

    torch.set_num_threads(1)
    whole = WhisperModel.from_pretrained("openai/whisper-tiny", revision=RELEASES["tiny"].revision)
    encoder = whole.encoder.eval().requires_grad_(False)
    positions = encoder.embed_positions.weight[: frames // 2]
    encoder.embed_positions = torch.nn.Embedding.from_pretrained(positions)
    encoder.config.max_source_positions = frames // 2
    return encoder


def reference(path=REFERENCE):
    import torch
    from transformers import WhisperFeatureExtractor

    features = WhisperFeatureExtractor()(chirps(), sampling_rate=RATE).input_features[:, :, :48]
    features = features.astype(np.float16)
    output = reference_encoder(48)(torch.tensor(features).float()).last_hidden_state[0].numpy()
    np.savez_compressed(path, log_mel=features[0].T, output=output.astype(np.float16))
    print(f"{output.shape} values")


def seconds_for(function):
    function()
    started = time.process_time()
    for _ in range(REPEATS):
        function()
    return (time.process_time() - started) / REPEATS


def runtimes():
    import onnxruntime
    import torch

    whisper, options = load_encoder("tiny"), onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1

    def times(frames):
        features, encoder = torch.rand(1, 80, frames), reference_encoder(frames)
        torch.onnx.export(
            encoder, (features,), graph := io.BytesIO(), input_names=["x"], dynamo=False
        )
        session = onnxruntime.InferenceSession(graph.getvalue(), options)
        ours = seconds_for(lambda: list(whisper.layers(features.numpy().swapaxes(1, 2))))
        onnx = seconds_for(lambda: session.run(None, {"x": features.numpy()}))
        return 1000 * ours, 1000 * seconds_for(lambda: encoder(features)), 1000 * onnx

    head("Frames of 10 ms", "NumPy, ms", "PyTorch", "ONNX Runtime")
    for frames in sized((72, 160), [72]):
        row(str(frames), *times(frames))


def streamed(model, clips):
    """Each word with its delay, and the scaled core-seconds a second."""
    samples = np.concatenate([one.audio().read() for one in clips]) / FULL_SCALE
    stream, found = nrem.Stream(model, RATE), []
    speed, started = core_speed(), time.process_time()
    for start in range(0, len(samples), CHUNK):
        final = stream.feed(samples[start : start + CHUNK])
        found += [(word, (start + CHUNK) / RATE - word.end) for word in final]
    spent = (time.process_time() - started) * (speed + core_speed()) / 2
    return found, spent * RATE / len(samples)


def live(work, part):
    clips = read_data_dir(Path(work, "data", part, "phrases"), transcribed=True)
    model = nrem.load(Path(work, "exp/nrem/phrases/model"))
    talk = [one for one in clips if "-talk-" in one.key]
    head(
        "Input",
        "Phrases said",
        "Given",
        "Of those, right",
        "Median delay, s",
        "95th percentile",
        "CPU",
    )
    found, cost = streamed(model, talk[:: -(-len(talk) // TALK_MINUTES) | 1])
    row("talk", "0", str(len(found)), "", "", "", f"{cost:.3f}")
    for condition in ("B_10", "inside"):
        spoken = [one for one in clips if one.key.endswith(condition)][::2]
        found, cost = streamed(model, spoken)
        ends = np.cumsum([one.audio().length / RATE for one in spoken])
        places = [(np.searchsorted(ends, (word.start + word.end) / 2), word) for word, _ in found]
        right = len({place for place, word in places if spoken[place].words == (word.word,)})
        delays = np.percentile([delay for _, delay in found] or [np.nan], [50, 95])
        figures = (f"{one:.3f}" for one in (*delays, cost))
        row(condition, str(len(spoken)), str(len(found)), str(right), *figures)
    print(f"\nAt most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB")


if __name__ == "__main__":
    {"runtimes": runtimes, "reference": reference, "live": live}[sys.argv[1]](*sys.argv[2:])
