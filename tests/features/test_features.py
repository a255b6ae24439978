import numpy as np
import pytest

from nrem.enhancement.filtering import filtered_blocks, in_one, unchanged
from nrem.errors import InputError
from nrem.features.cepstrum import add_deltas, add_rectified_deltas, mfcc, subtract_mean
from nrem.features.discriminant import _confusion, class_statistics, decorrelate, estimate_mida
from nrem.features.level import check_features
from nrem.features.mixing import add_noise, reverberate, rms
from nrem.features.spectrum import frame_powers, mel_magnitudes
from nrem.features.stft import Stft
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features
from tests.helpers import table

NOISE = 1000 * np.random.default_rng(0).standard_normal((200_000, 2)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "compute"),
    [("melmag", mel_magnitudes), ("mfcc", mfcc), ("mfcc_deltas", lambda *a: add_deltas(mfcc(*a)))],
)
def test_features_match_kaldis(real_data, name, compute):
    expected = table(f"ark:{real_data}/kaldi/formats/{name}.ark")
    for key, file in {"a": "3_jackson_0", "b": "7_theo_1"}.items():
        found = compute(open_audio(real_data / f"fsdd/recordings/{file}.wav"), Features())
        assert np.allclose(found, expected[key], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("samples", [0, 1, 199, 200, 279, 280, 170_000])
def test_frame_counts(samples):
    audio = Audio.of(NOISE[:samples], 8000)
    assert mel_magnitudes(audio, Features()).shape == (max(0, 1 + (samples - 200) // 80), 23)
    assert len(mfcc(audio, Features(snip_edges=False))) == (samples + 40) // 80


def test_blocks_join_and_channels_average():
    both, left, right, tail = (
        mel_magnitudes(Audio.of(x, 8000), Features())
        for x in (NOISE, NOISE[:, 0], NOISE[:, 1], NOISE[80 * 1990 :])
    )
    assert np.allclose(both, (left + right) / 2, rtol=1e-4) and np.allclose(
        both[1990:], tail, rtol=1e-4
    )
    assert np.allclose(
        mel_magnitudes(Audio.of(NOISE, 8000), Features(stereo=True)),
        np.hstack([left, right]),
        rtol=1e-4,
    )


def test_a_rate_that_is_too_low_names_both():
    with pytest.raises(InputError, match="8000 Hz, below the 16000 Hz"):
        mel_magnitudes(Audio.of(NOISE, 8000), Features(sample_frequency=16000))


def test_frame_power_undoes_the_pre_emphasis():
    spectrum, settings, powers = np.fft.rfft(NOISE[:, 0]), Features().at_rate(8000), []
    for band in (slice(20000, 40000), slice(60000, 80000)):
        part = np.zeros_like(spectrum)
        part[band] = spectrum[band]
        powers.append(
            frame_powers(
                mel_magnitudes(Audio.of(np.fft.irfft(part), 8000), settings), settings
            ).mean()
        )
    assert powers[0] == pytest.approx(powers[1], rel=0.15)


def test_deltas_and_means():
    ramp = np.outer(np.arange(12.0), [2, -1]) + 20
    assert np.allclose(add_deltas(ramp)[5, 2:], [2, -1, 0, 0])
    assert np.allclose(add_rectified_deltas(ramp)[5, 2:], [2, 0, 0, 1])
    assert np.allclose(subtract_mean(ramp)[0], [-11, 5.5])


def test_wrong_features_are_told_apart():
    mel = mel_magnitudes(Audio.of(NOISE[:8000], 8000), Features())
    assert np.array_equal(check_features(mel * 1e-4, 23), mel * 1e-4)
    for values, message in (
        (mel[:, :13], "dimension 13, but 23"),
        (mel - mel.mean(), "cepstral"),
        (2 * np.log(mel), "log features"),
        (mel * np.nan, "not finite"),
    ):
        with pytest.raises(InputError, match=message):
            check_features(values, 23)


@pytest.mark.parametrize(("rate", "length"), [(8000, 1), (8000, 5000), (22050, 7001)])
def test_the_stft_is_undone_a_stretch_at_a_time(rate, length):
    stft = Stft(Audio.of(NOISE[:length], rate), 0.032)
    out = in_one(filtered_blocks(stft, [(unchanged, 0.1), (unchanged, np.inf)], 0.05, 2))
    assert np.allclose(out, NOISE[:length], atol=0.01)


def test_mixing_and_reverberation():
    speech = NOISE[:1000, :1]
    mixed = add_noise(speech, rms(speech), 7 * NOISE[5000:7000, :1], 6)
    assert 20 * np.log10(rms(speech) / rms(mixed[500:1500] - speech)) == pytest.approx(6, abs=0.01)
    wet = reverberate(speech, np.array([[0, 0], [1, 0], [0, 0.5]]))
    assert np.allclose(wet[:, 0], speech[:, 0], atol=0.01) and np.allclose(
        wet[1:, 1], speech[:-1, 0] / 2, atol=0.01
    )


def test_mida_keeps_what_tells_classes_apart():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=3000)
    features = rng.standard_normal((3000, 5)) * [9, 9, 1, 9, 9] + 4 * np.outer(
        labels, [0, 0, 1, 0, 0]
    )
    direction = estimate_mida(features, labels, 1)[:, 0]
    assert np.abs(direction[2]) > 20 * np.abs(np.delete(direction, 2)).max()
    arguments, transform, step = (
        (features, labels, *class_statistics(features, labels)),
        rng.standard_normal((5, 2)),
        1e-6 * rng.standard_normal((5, 2)),
    )
    (before, gradient), (after, _) = (
        _confusion(transform, *arguments),
        _confusion(transform + step, *arguments),
    )
    assert after - before == pytest.approx((gradient * step).sum(), rel=1e-3)


def test_decorrelation_diagonalises_what_can_be():
    rng = np.random.default_rng(0)
    mix = rng.standard_normal((3, 3))
    covariances = np.array([mix @ np.diag(rng.uniform(0.1, 5, 3)) @ mix.T for _ in range(4)])
    transform = decorrelate(np.full(4, 0.25), covariances, sweeps=200)
    assert np.abs((transform.T @ covariances @ transform) * (1 - np.eye(3))).max() < 0.01
