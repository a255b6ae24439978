from dataclasses import replace

import numpy as np
import pytest
import soxr

from nrem.features.mixing import generated_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.grammar.acceptor import sentence as only
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.model.folder import load_model
from nrem.recognition.cutting import PIECE_FRAMES
from nrem.recognition.recognizer import Recognizer
from nrem.settings.methods import RECOGNIZERS
from nrem.sources.nrem import ExemplarMatching
from tests.helpers import RATE, VERSION_1, WORDS, heard, in_noise, sentence

WITHOUT_NETWORK = [name for name in RECOGNIZERS if name not in ("dnn", "encoder")]
SAID = ["right", "über", "left"]
SPEECH = sentence(SAID, 11)


@pytest.mark.parametrize("method", WITHOUT_NETWORK)
def test_every_method_hears_the_words_at_any_level(model, method):
    recognizer, samples = Recognizer(model, method), in_noise(SPEECH, 15)
    assert [heard(recognizer, samples * gain) for gain in (1, 1e-3, 30)] == [SAID] * 3


@pytest.mark.parametrize("method", WITHOUT_NETWORK)
def test_silence_and_very_short_input(model, method):
    recognizer = Recognizer(model, method)
    for samples in (SPEECH[:0], SPEECH[:100], SPEECH[3000:3400], 0 * SPEECH, 0 * SPEECH + 100):
        transcript = recognizer.recognize_audio(Audio.of(samples, RATE), nbest=3)
        assert (transcript.words, transcript.sentences, transcript.is_heard) == (
            [],
            [(0, ())],
            False,
        )
    for size in (1200, 1500, 2100):  # about as long as the shortest word; it may find none
        words = recognizer.recognize_audio(Audio.of(SPEECH[2200:][:size], RATE)).words
        assert all(0 <= word.confidence <= 1 for word in words)


@pytest.mark.parametrize("method", WITHOUT_NETWORK)
def test_a_clip_that_cuts_into_its_word_gives_a_time_and_a_confidence(model, method):
    clip = Audio.of(sentence(["right"], 11, pause=0)[100:-300], RATE)
    [word] = Recognizer(model.with_grammar(only(["right"])), method).recognize_audio(clip).words
    assert 0 <= word.start < word.end <= clip.length / RATE and 0 < word.confidence <= 1


CHANGES = {
    "clipped": lambda x: x.clip(-0.3 * x.max(), 0.3 * x.max()),
    "offset": lambda x: x + 3000,
    "padded": lambda x: np.pad(x, ((2 * RATE, 3 * RATE), (0, 0))),
    "faded": lambda x: (
        x * np.interp(np.arange(len(x)), [0, 1500, len(x) - 1500, len(x)], [0, 1, 1, 0])[:, None]
    ),
    "no pauses": lambda x: x[2000:-2600],
    "opposed channels": lambda x: np.hstack([x, -x]),
}


@pytest.mark.parametrize("method", ["fusion", "nrem"])
@pytest.mark.parametrize("change", CHANGES)
def test_ordinary_changes_change_no_word(model, method, change):
    assert heard(Recognizer(model, method), CHANGES[change](in_noise(SPEECH, 15))) == SAID


def test_a_higher_rate_is_resampled(model):
    assert heard(Recognizer(model), soxr.resample(SPEECH, RATE, 44100), 44100) == SAID


@pytest.mark.parametrize(
    "settings",
    [
        {"search": "exhaustive"},
        {"warp": "cell"},
        {"warp": "frame"},
        {"alpha": "-3.5,-0.5", "beta": "4,1"},
        {"cell_noise": "sniffed,active", "drop": 0, "tolerance": 0},
        {"cell_noise": "sniffed", "cepstral_share": "0,0,0"},
        {"compression": 0.66, "cepstral_share": "0,0,0"},
        {"cell_noise": "fixed,estimate"},
    ],
)
def test_other_ways_to_match(model, settings):
    assert heard(Recognizer(model.with_settings(settings), "nrem"), in_noise(SPEECH, 12)) == SAID


def test_a_word_far_from_the_level_of_its_neighbours_costs_more(model):
    def last_words_extra_cost(gain):
        samples = np.concatenate([sentence(["left", "stop"], 1), gain * sentence(["right"], 2)])
        mel = mel_magnitudes(Audio.of(samples, RATE), model.settings.features)
        [free], [bound] = (
            Recognizer(model.with_settings({"level_cost": cost}), "nrem").pieces(mel)
            for cost in (0, 3)
        )
        assert [span.label for span in bound.spans] == ["left", "stop", "right"]
        cells = [
            (start, bound.lattice.graph.unit[arc], end - start - 1)
            for arc, start, end in bound.path
        ]
        halves = tuple(np.transpose([cell for cell in cells if cell[1]][-2:]))
        grid = np.zeros_like(free.evidence.source(ExemplarMatching).matcher.grid)
        grid[halves] = True
        return (
            bound.evidence.source(ExemplarMatching).matcher.costs(grid)[halves]
            - free.evidence.source(ExemplarMatching).matcher.costs(grid)[halves]
        )

    assert last_words_extra_cost(1).max() < 0.3
    assert last_words_extra_cost(0.2) == pytest.approx([3, 3], abs=0.01)


def test_nearest_neighbours_on_mida_features(model):
    assert heard(Recognizer(model.with_settings({"nn_features": "mida"}), "nn"), SPEECH) == SAID


def test_times_confidence_and_alternatives(model):
    clear, murky = (
        Recognizer(model).recognize_audio(Audio.of(in_noise(SPEECH, snr), RATE), nbest=5)
        for snr in (20, -12)
    )
    assert clear.words[0].start == pytest.approx(0.25, abs=0.06) and all(
        a.end <= b.start for a, b in zip(clear.words, clear.words[1:], strict=False)
    )
    assert min(word.confidence for word in clear.words) > max(
        0.9, min((word.confidence for word in murky.words), default=0)
    )
    costs, sentences = zip(*clear.sentences, strict=True)
    assert (
        sentences[0] == tuple(SAID)
        and len(set(sentences)) == 5
        and list(costs) == sorted(costs)
        and costs[1] > 0
    )


@pytest.mark.parametrize("grammar", ["loop", "fixed"])
def test_long_input_is_decoded_in_pieces_as_its_noise_changes(model, grammar):
    said = [[WORDS[(n + k * k) % 4] for k in range(4)] for n in range(9)]
    samples = np.concatenate(
        [in_noise(sentence(words, n), 15, n // 2) for n, words in enumerate(said)]
    )
    words = [word for words in said for word in words]
    recognizer = Recognizer(replace(model, grammar=only(words)) if grammar == "fixed" else model)
    transcript = recognizer.recognize_audio(Audio.of(samples, RATE), nbest=3)
    assert len(samples) > 3.1 * PIECE_FRAMES * 80
    assert [word.word for word in transcript.words] == words
    assert (
        transcript.sentences[0][1] == tuple(words)
        and transcript.words[-1].end > len(samples) / RATE - 0.5
    )


@pytest.mark.parametrize("grammar", ["loop", "fixed"])
def test_noise_alone_gives_no_words(model, grammar):
    recognizer = Recognizer(replace(model, grammar=only(SAID)) if grammar == "fixed" else model)
    assert [
        heard(recognizer, generated_noise(3 * RATE, RATE, np.random.default_rng(seed)))
        for seed in range(5)
    ] == [[]] * 5


def test_without_the_test_for_noise_a_grammar_forces_a_choice(model):
    forced = replace(model, grammar=only(SAID)).with_settings({"least_evidence": "0,0,0"})
    assert (
        heard(Recognizer(forced), generated_noise(3 * RATE, RATE, np.random.default_rng(0))) == SAID
    )


@pytest.mark.parametrize("method", ["fusion", "nrem", "nmd", "nn"])
def test_a_long_faint_pause_gives_no_words(method):
    """This tiny model knows one hum, and hears words in loud hiss."""
    tiny, speech = load_model(VERSION_1 / "model"), open_audio(VERSION_1 / "yes_no.wav").read()
    hiss = np.random.default_rng(0).normal(0, speech.std() / 100, (20 * RATE, 1))
    assert heard(Recognizer(tiny, method), np.concatenate([hiss, speech])) == ["yes", "no"]


def test_faint_speech_far_from_loud_speech_is_heard(model):
    hiss = np.random.default_rng(0).standard_normal((12 * RATE, 1), np.float32)
    assert heard(Recognizer(model), np.concatenate([SPEECH, hiss, SPEECH / 20])) == SAID * 2


def test_start_offsets_end_even_if_words_are_rewarded(model):
    eager = model.with_settings({"silence": "offsets", "penalty_nrem": "-100,-100,-100"})
    assert len(heard(Recognizer(eager, "nrem"), SPEECH)) > len(SAID)
