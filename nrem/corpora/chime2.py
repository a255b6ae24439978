"""The licensed CHiME-2 corpus, track 1, as data dirs."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.folders import child, existing, files_in, find_root
from nrem.corpora.grid import SNRS, command_words, grammar_lines
from nrem.corpora.material import CLEAN, condition
from nrem.errors import InputError, blame, log
from nrem.features.mixing import without_speech
from nrem.io.audio.reading import open_audio
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import write_data_dir, write_keyed
from nrem.io.output import write_lines

_PRINT = 8  # samples of one channel in a fingerprint
_ECHO = 0.3  # seconds; the room's reverberation time
_SHORTEST_PAUSE = 1.0  # seconds
_DIFFERENCES = 2000  # utterances to take noise from, at most


def _utterances(folder: Path, suffix: str = "") -> list[Utterance]:
    utterances = []
    for path in files_in(folder, ".wav"):
        name = re.fullmatch(r"(?:s?(\d+)_)?(\w{6})", path.stem.lower())
        number = name and (name[1] or path.parent.name.lower().removeprefix("id"))
        with blame(path):
            if not name or not number or not number.isdigit():
                raise InputError("not a name like s1_bbaf2n.wav or id1/bbaf2n.wav")
            words = command_words(name[2])
        speaker = f"s{int(number):02}"
        key = f"{speaker}-{name[2]}{suffix}"
        utterances.append(Utterance(key, path.absolute(), key, speaker=speaker, words=words))
    return utterances


def _fingerprints(samples: Floats) -> Floats:
    """A hash of the few samples from each position on."""
    values = np.rint(samples[:, 0]).astype(np.int64)
    prints = np.zeros(max(len(samples) - _PRINT + 1, 0), np.int64)
    for n in range(_PRINT):
        prints = prints * 65599 + values[n : n + len(prints)]
    return prints


def _recording_name(number: int, path: Path) -> str:
    return f"{number:04}-" + re.sub(r"\s", "_", path.stem)


def embed(utterances: Sequence[Utterance], recordings: Sequence[Path]) -> list[Utterance]:
    """Find each utterance in the long recordings by its samples, and make it a segment there."""
    wanted, lengths = defaultdict(list), {}
    for utterance in utterances:
        samples = utterance.audio().read()
        if len(prints := _fingerprints(samples)):
            anchor = int(np.abs(samples[: len(prints), 0]).argmax())
            wanted[prints[anchor]].append((utterance, anchor))
        lengths[utterance.key] = len(samples)
    found = {}
    for number, path in enumerate(recordings):
        audio = open_audio(path)
        prints = _fingerprints(samples := audio.read())
        for position in np.flatnonzero(np.isin(prints, list(wanted))):
            for utterance, anchor in wanted[prints[position]]:
                start, end = position - anchor, position - anchor + lengths[utterance.key]
                if start >= 0 and np.array_equal(samples[start:end], utterance.audio().read()):
                    found[utterance.key] = replace(
                        utterance,
                        location=path.absolute(),
                        recording=_recording_name(number, path),
                        times=(start / audio.rate, end / audio.rate),
                    )
    return [found.get(utterance.key, replace(utterance, times=(0, -1))) for utterance in utterances]


def _write_evaluation(root: Path, part: str, out: Path) -> bool:
    names = {
        f"{part}/isolated/{str(snr).replace('-', 'm')}dB": condition("room", snr) for snr in SNRS
    }
    names |= {"devel/reverberated": CLEAN} if part == "devel" else {}
    conditions: dict[str, str] = {}
    utterances = []
    for name, folder in existing(root, list(names)).items():
        utterances += (found := _utterances(folder, f"-{names[name]}"))
        conditions |= {utterance.key: names[name] for utterance in found}
    if not utterances:
        return False
    if (embedded := child(root, f"{part}/embedded")) and (recordings := files_in(embedded, ".wav")):
        utterances = embed(utterances, recordings)
        if lost := [u.key for u in utterances if u.times == (0, -1) and conditions[u.key] != CLEAN]:
            which = f"{len(lost)} utterances, such as {lost[0]},"
            log.warning("%s are not in %s and have no noise context", which, embedded)
    else:
        log.warning("there is no %s/embedded in %s, so that set has no noise context", part, root)
    write_keyed(out / "utt2cond", conditions)
    write_data_dir(out, utterances)
    return True


def _pauses(found: Sequence[Utterance]) -> list[Utterance]:
    """The stretches between the utterances that `embed` found, kept clear of their reverberation."""
    inside = sorted(
        (u.recording, u.times, u.location) for u in found if u.times and u.times != (0, -1)
    )
    pauses: list[Utterance] = []
    for (first, (_, end), path), (second, (start, _), _) in itertools.pairwise(inside):
        if first == second and start - end >= _SHORTEST_PAUSE + 2 * _ECHO:
            times = end + _ECHO, start - _ECHO
            pauses.append(Utterance(f"{first}-{len(pauses):05}", path, first, times))
    return pauses


def _write_differences(noisy: Sequence[Utterance], speech: Sequence[Utterance], out: Path) -> None:
    """A noisy training utterance is the reverberated one plus background."""
    clean = {utterance.key: utterance for utterance in speech}
    with write_audio_dir(out) as noise:
        for utterance in noisy[:: 1 + len(noisy) // _DIFFERENCES]:
            if utterance.key in clean:
                mixed, voice = utterance.audio(), clean[utterance.key].audio()
                if (mixed.length, mixed.channels) == (voice.length, voice.channels):
                    samples = without_speech(mixed.read(), voice.read())
                    noise.add(Utterance(utterance.key, "", ""), samples, mixed.rate)


def _write_noise(
    root: Path, noisy: Sequence[Utterance], speech: Sequence[Utterance], out: Path
) -> None:
    """From the best source that this copy of the corpus has."""

    def recordings(name: str) -> list[Path]:
        return files_in(folder, ".wav") if (folder := child(root, name)) else []

    if background := recordings("train/background") or recordings("background"):
        names = [_recording_name(number, path) for number, path in enumerate(background)]
        write_data_dir(
            out, [Utterance(n, path.absolute(), n) for n, path in zip(names, background)]
        )
    elif (embedded := recordings("train/embedded")) and (pauses := _pauses(embed(noisy, embedded))):
        write_data_dir(out, pauses)
    else:
        _write_differences(noisy, speech, out)
    if not (out / "wav.scp").exists():
        log.warning(
            "%s has no train/background, and no noise in train/isolated, so training will use "
            "generated noise",
            root,
        )


def prepare_chime2(corpus: Path, out: Path) -> None:
    """Write G.txt, the data dir train and, where the corpus has them, train_multi, noise, dev and test."""
    inner = ("data/chime2-grid", "chime2-grid", "data/aasp-chime-grid", "aasp-chime-grid")
    root = find_root(corpus, inner, "train/reverberated")
    if (
        root is None
        or not (folder := child(root, "train/reverberated"))
        or not (speech := _utterances(folder))
    ):
        raise InputError(
            f"{corpus}: found no train/reverberated with WAV files, there or in {inner[0]} or {inner[3]}"
        )
    if not any(
        [
            _write_evaluation(root, "devel", out / "dev"),
            _write_evaluation(root, "test", out / "test"),
        ]
    ):
        raise InputError(f"{root}: found no test folder, such as devel/isolated/0dB")
    write_data_dir(out / "train", speech)
    noisy = [
        u for folder in existing(root, ["train/isolated"]).values() for u in _utterances(folder)
    ]
    if noisy:
        write_data_dir(out / "train_multi", noisy)
    _write_noise(root, noisy, speech, out / "noise")
    write_lines(out / "G.txt", grammar_lines())
