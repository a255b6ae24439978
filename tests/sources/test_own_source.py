"""A new source fits the spine: the one on the architecture page, and small variants of it."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest

import nrem
from nrem import sources
from nrem.confidence.cues import Cue
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.audio.writing import write_wav
from nrem.recognition.judge import doubts
from nrem.recognition.recognizer import Recognizer
from nrem.search.proposals import Proposal
from nrem.settings.methods import SOURCES
from nrem.sources.base import Needs, Source
from nrem.training.corpus import raise_error
from nrem.training.extension import extend_model
from nrem.training.material import gather_material
from tests.helpers import RATE, ROOT, in_noise, listen, sentence

HISS = np.random.default_rng(0).normal(0, 1e-3, 4 * RATE).astype(np.float32)


def register(patch, name, kind):
    patch.setitem(sys.modules, f"nrem.sources.{name}", type(sys)(name))
    sys.modules[f"nrem.sources.{name}"].Own = kind
    patch.setitem(SOURCES, name, f"{name}.Own")


def said(words):
    return [word.word for word in words]


@pytest.fixture(scope="class")
def replays(corpus, tmp_path_factory):
    """A stored model with the page's source, and the first take with its word."""
    folder, page = tmp_path_factory.mktemp("own"), (ROOT / "docs/architecture.md").read_text()
    [code] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (folder / "replays.py").write_text(code)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "__path__", [*sources.__path__, str(folder)])
        patch.setitem(SOURCES, "replays", "replays.Replays")
        small = {"dnn_steps": 0, "noisy_copies": 0, "gaussians": 1, "basis_atoms": 200}
        nrem.save(nrem.train(corpus / "train", **small), folder / "model")
        take = open_audio(corpus / "train/a-00.wav").read() / FULL_SCALE
        yield nrem.load(folder / "model"), take, (corpus / "train/text").read_text().split()[1]


class TestThePagesSource:
    def test_it_finds_its_take_in_a_long_file_and_in_a_stream(self, replays):
        model, take, word = replays
        long = np.concatenate([HISS, HISS, HISS, take[:, 0], HISS])
        [alone] = nrem.recognize(model, take, RATE, method="replays")
        [late] = nrem.recognize(model, long, RATE, method="replays")
        [(live, fed)] = listen(nrem.Stream(model, RATE, method="replays", reject=0), long)
        assert said([alone, late, live]) == [word] * 3 and fed < len(long)
        assert [late.start, live.start] == pytest.approx([alone.start + 12] * 2, abs=0.02)

    def test_the_grammar_still_applies(self, replays):
        model, take, word = replays
        other = "stop" if word == "left" else "left"
        assert nrem.recognize(model, take, RATE, method="replays", grammar=[other]) == []

    def test_features_alone_do_without_it(self, replays):
        model, take, word = replays
        mel = mel_magnitudes(Audio.of(take * FULL_SCALE, RATE), model.settings.features)
        assert said(Recognizer(model).recognize(mel).words) == [word]
        with pytest.raises(nrem.InputError, match="needs the audio itself"):
            Recognizer(model, "replays").recognize(mel)

    def test_a_model_from_before_does_without_it(self, replays, model):
        _, take, word = replays
        assert said(nrem.recognize(model, take, RATE)) == [word]
        with pytest.raises(nrem.InputError, match=r"no replays\.ark"):
            nrem.recognize(model, take, RATE, method="replays")

    def test_extending_keeps_the_old_takes_and_adds_the_new(self, replays, tmp_path):
        model, take, word = replays
        for n in range(3):
            write_wav(tmp_path / f"banana/{n}.wav", sentence(["banana"], n), RATE)
        model = extend_model(model, gather_material(tmp_path, model.settings), raise_error)
        both = np.concatenate([take, sentence(["banana"], 0) / FULL_SCALE])
        assert said(nrem.recognize(model, both, RATE, method="replays")) == [word, "banana"]


class Beeps(Source):
    """Takes a stretch of samples above half of full scale for the word stop."""

    needs = Needs(audio=True, history=120)

    def proposals(self, scoring):
        loud = np.flatnonzero(self.evidence.audio.read()[:, 0] > FULL_SCALE / 2)
        if len(loud):
            yield Proposal("stop", loud[0] // 80, loud[-1] // 80 + 1, 500)

    def weight(self, scoring):
        return 1, 1, 1


def beep(seconds):
    tone = 0.6 * np.sin(np.arange(int(seconds * RATE)) * 2.5)
    return np.concatenate([HISS[: 2 * RATE], tone, HISS[: 2 * RATE]])


@pytest.mark.parametrize("name", ["model", "network_model"])
def test_fusion_takes_a_word_that_only_one_source_hears(request, monkeypatch, name):
    """It is longer than any unit may be, and live it must not be cut while it lasts."""
    model = replace(request.getfixturevalue(name))  # for which nothing is prepared yet
    register(monkeypatch, "beeps", Beeps)
    [in_file] = nrem.recognize(model, beep(2.5), RATE)
    [(live, fed)] = listen(nrem.Stream(model, RATE, reject=0), beep(2.5))
    assert fed < len(beep(2.5))
    for word in (in_file, live):
        assert (word.word, word.start, word.end) == pytest.approx(("stop", 2, 4.5), abs=0.03)


def test_a_sources_weight_may_differ_by_word(network_model, monkeypatch):
    class Distrusted(Beeps):
        def word_weight(self, word):
            return float(word != "stop")

    register(monkeypatch, "beeps", Distrusted)
    assert nrem.recognize(replace(network_model), beep(2.5), RATE) == []


def test_a_source_sees_the_past_that_it_asked_for_however_the_audio_comes(model, monkeypatch):
    seen = []

    class Spy(Beeps):
        def proposals(self, scoring):
            evidence = self.evidence
            seen.append((evidence.frames, evidence.audio_before.read(), evidence.audio.read()))
            return ()

    register(monkeypatch, "spy", Spy)
    for size in (333, len(HISS)):
        listen(nrem.Stream(model, RATE, method="spy", reject=0), HISS, size)
    assert max(len(before) for _, before, _ in seen) == 120 * 80
    for (frames, before, own), again in zip(seen, seen[len(seen) // 2 :]):
        assert len(own) == 80 * frames and np.array_equal(own, again[2])
        assert np.vstack([before, own]).tobytes() in (HISS * FULL_SCALE).tobytes()


def test_the_judge_hears_every_sources_cues(network_model, monkeypatch):
    class Sceptic(Source):
        cues = (Cue("spelling", (2, 2), 0, "it has an s"),)

        def cue_values(self, word):
            return (-1.5 * ("s" in word.label),)

    def log_odds():
        words = Recognizer(network_model).recognize_audio(audio).words
        return np.array([np.log(word.confidence / (1 - word.confidence)) for word in words])

    audio = Audio.of(in_noise(sentence(["left", "stop"], 5), 10), RATE)
    before = log_odds()
    register(monkeypatch, "sceptic", Sceptic)
    assert log_odds() - before == pytest.approx([0, -3], abs=1e-3)
    [piece] = Recognizer(network_model).pieces(
        mel_magnitudes(audio, network_model.settings.features)
    )
    assert ("it has an s", 3) in doubts(piece.evidence, piece.spans[1])


def test_a_cue_can_vouch_that_the_words_are_more_than_noise(network_model, monkeypatch):
    class Believer(Source):
        cues = (Cue("belief", (0, 0), against_noise=1),)

        def cue_values(self, word):
            return [1e4]

    samples, strict = sentence(["left"], 5) / FULL_SCALE, {"least_evidence": (1e4,) * 3}
    assert nrem.recognize(replace(network_model), samples, RATE, **strict) == []
    register(monkeypatch, "believer", Believer)
    assert said(nrem.recognize(replace(network_model), samples, RATE, **strict)) == ["left"]
