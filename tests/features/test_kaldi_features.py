import struct

import kaldi_native_fbank as reference
import kaldi_native_io
import numpy as np
import pytest

from nrem.enhancement.output import write_features
from nrem.errors import InputError
from nrem.features.cepstrum import kaldi_features
from nrem.features.filterbank import _filters
from nrem.features.level import _warn_of_powers, check_features
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterance import Utterance
from nrem.io.kaldi.config import read_config
from nrem.settings.features import WINDOW_TYPES, Features, KaldiFeatures
from tests.helpers import run, table

NOISE = np.rint(300 + 1000 * np.random.default_rng(0).standard_normal(4000, np.float32))
AUDIO = Audio.of(NOISE, 8000)

# Each setting's name in kaldi-native-fbank, and the values to try.
CHOICES = {
    "frame_length": ("frame_opts.frame_length_ms", [20, 25, 32]),
    "frame_shift": ("frame_opts.frame_shift_ms", [10, 12.5]),
    "preemphasis_coefficient": ("frame_opts.preemph_coeff", [0, 0.97]),
    "remove_dc_offset": ("frame_opts.remove_dc_offset", [True, False]),
    "window_type": ("frame_opts.window_type", WINDOW_TYPES),
    "blackman_coeff": ("frame_opts.blackman_coeff", [0.42, 0.4]),
    "round_to_power_of_two": ("frame_opts.round_to_power_of_two", [True, False]),
    "snip_edges": ("frame_opts.snip_edges", [True, False]),
    "num_mel_bins": ("mel_opts.num_bins", [23, 30]),
    "low_freq": ("mel_opts.low_freq", [20, 64]),
    "high_freq": ("mel_opts.high_freq", [0, -200, 3700]),
    "use_energy": ("use_energy", [True, False]),
    "energy_floor": ("energy_floor", [0, 2e8]),
    "raw_energy": ("raw_energy", [True, False]),
    "htk_compat": ("htk_compat", [True, False]),
}
OWN_CHOICES = {
    "mfcc": {
        "num_ceps": ("num_ceps", [8, 23]),
        "cepstral_lifter": ("cepstral_lifter", [0, 22, 30]),
    },
    "fbank": {
        "use_log_fbank": ("use_log_fbank", [True, False]),
        "use_power": ("use_power", [True, False]),
    },
}


def compute(kind, audio=AUDIO, **values):
    return kaldi_features(kind, audio, Features().updated(values), KaldiFeatures.of(kind, values))


@pytest.mark.parametrize("kind", OWN_CHOICES)
def test_random_options_match_the_reference(kind):
    rng = np.random.default_rng(0)
    for _ in range(40):
        theirs = reference.MfccOptions() if kind == "mfcc" else reference.FbankOptions()
        theirs.frame_opts.samp_freq, theirs.frame_opts.dither, ours = 8000, 0, {}
        for name, (path, values) in (CHOICES | OWN_CHOICES[kind]).items():
            ours[name] = values[rng.integers(len(values))]
            group, _, field = path.rpartition(".")
            setattr(getattr(theirs, group) if group else theirs, field, ours[name])
        online = (reference.OnlineMfcc if kind == "mfcc" else reference.OnlineFbank)(theirs)
        online.accept_waveform(8000, NOISE.tolist())
        online.input_finished()
        expected = [online.get_frame(n) for n in range(online.num_frames_ready)]
        assert np.allclose(compute(kind, **ours), expected, rtol=1e-4, atol=0.005), ours


@pytest.mark.parametrize("warp", [0.85, 1.2])
def test_warped_filters_match_the_reference(warp):
    frames, bands = reference.FrameExtractionOptions(), reference.MelBanksOptions()
    frames.samp_freq, bands.num_bins = 8000, 23
    expected = reference.MelBanks(bands, frames, warp).get_matrix()
    found = _filters(256, Features().at_rate(8000), KaldiFeatures(vtln_warp=warp))
    assert np.allclose(found.T, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "kind", "values"),
    [
        ("mfcc_noenergy", "mfcc", {"use_energy": False}),
        ("mfcc_hires", "mfcc", None),
        ("fbank", "fbank", {}),
        ("melpower", "fbank", {"use_log_fbank": False}),
    ],
)
def test_features_match_kaldis_own(real_data, name, kind, values):
    folder = real_data / "kaldi/cases/feats"
    if values is None:
        values = {flag: line.text for flag, line in read_config(folder / f"{name}.conf").items()}
    expected = table(f"ark:{folder}/{name}.ark")
    for key, file in {"a": "3_jackson_0", "b": "7_theo_1"}.items():
        found = compute(kind, open_audio(real_data / f"fsdd/recordings/{file}.wav"), **values)
        # Powers run to 1e10, beyond what float32 can hold to a hundredth.
        assert np.allclose(found, expected[key], rtol=1e-3 * (name == "melpower"), atol=0.002)


def test_dither_has_its_variance_and_repeats():
    silence = Audio.of(np.zeros(8000), 8000)
    first, second = (compute("mfcc", silence, dither=3) for _ in range(2))
    assert np.exp(first[:, 0]).mean() == pytest.approx(9 * 199, rel=0.03)
    assert np.array_equal(first, second)


def test_resampling_is_allowed_or_refused():
    assert compute("fbank", sample_frequency=16000, allow_upsample=True).shape == (48, 23)
    assert compute("fbank", sample_frequency=4000).shape == (48, 23)
    with pytest.raises(InputError, match="8000 Hz, not 4000 Hz"):
        compute("fbank", sample_frequency=4000, allow_downsample=False)


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        ("mfcc", {"num_ceps": 40}, "only 23 mel bands"),
        ("mfcc", {"use_power": False}, "--use-power has no effect on mfcc"),
        ("fbank", {"vtln_warp": 1.1, "low_freq": 200}, "between 200 and 4000 Hz"),
    ],
)
def test_options_that_do_not_fit(kind, values, message):
    with pytest.raises(InputError, match=message):
        compute(kind, **values)


def test_enhanced_features_follow_the_flags_and_not_the_model(tmp_path):
    flags, out = {"use_energy": "false", "num_ceps": "20"}, f"ark:{tmp_path}/out"
    with write_features(out, "mfcc", Features(low_freq=300), flags) as write:
        write(Utterance("a", "", ""), AUDIO, NOISE)
    assert np.array_equal(table(out)["a"], compute("mfcc", **flags))


@pytest.fixture
def folder(tmp_path):
    write_wav(tmp_path / "a.wav", NOISE, 8000)
    write_wav(tmp_path / "b.wav", NOISE[:800], 8000)
    (tmp_path / "wav.scp").write_text("a a.wav\nb b.wav\n")
    (tmp_path / "fbank.conf").write_text("--num-mel-bins=30  # more than usual\n")
    return tmp_path


def test_the_tool_takes_the_options_of_kaldis_programs(folder):
    (folder / "utt2spk").write_text("a ann\nb bob\n")
    (folder / "spk2warp").write_text("ann 0.9\n")
    flags = "--type=fbank --config=fbank.conf --vtln-map=ark:spk2warp --utt2spk=ark:utt2spk"
    flags += " --min-duration=0.2 --write-utt2dur=ark:utt2dur --output-format=htk"
    run("nrem-compute-feats", *flags.split(), "scp:wav.scp", "ark:out", cwd=folder)
    data, expected = (folder / "out").read_bytes(), compute("fbank", num_mel_bins=30, vtln_warp=0.9)
    assert struct.unpack(">2siihh", data[:14]) == (b"a ", 48, 100000, 120, 0o20007)
    assert np.allclose(np.frombuffer(data[14:], ">f4"), expected.ravel())
    assert list(kaldi_native_io.SequentialDoubleReader(f"ark:{folder}/utt2dur")) == [("a", 0.5)]


def test_a_kaldi_config_without_its_type_is_noticed(folder):
    command = "nrem-compute-feats", "--config=fbank.conf", "scp:wav.scp", "ark:out"
    assert "is --type fbank meant?" in run(*command, cwd=folder).stderr
    assert "for mfcc and fbank" in run(*command, "--dither=1", cwd=folder, ok=False).stderr


def test_powers_in_place_of_magnitudes_get_one_warning(caplog):
    _warn_of_powers.cache_clear()
    check_features(compute("fbank", Audio.of(8 * NOISE, 8000), use_log_fbank=0, use_power=0), 23)
    assert not caplog.records
    for _ in range(2):
        check_features(compute("fbank", use_log_fbank=False), 23)
    assert caplog.text.count("If they are powers") == 1
