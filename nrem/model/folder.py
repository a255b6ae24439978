"""The model folder: plain Kaldi archives and text files. docs/formats.md describes each."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.dictionary.archive import (
    read_dictionaries,
    read_sources,
    sources_line,
    write_dictionaries,
)
from nrem.errors import InputError, blame
from nrem.features.level import check_features
from nrem.gmm.mixtures import Mixtures
from nrem.io.atomic import atomic_file, atomic_folder, write_lines
from nrem.io.config import config_lines, read_config
from nrem.io.matrix import encode, read_array, read_ints, read_matrix
from nrem.io.streams import Reader, open_input
from nrem.io.table import read_archive, write_arrays
from nrem.io.text import as_utf8, parse_count, read_keyed, read_lines
from nrem.model.checks import check_model, check_voice
from nrem.model.parts import Model, Voice
from nrem.search.grammar import read_grammar
from nrem.search.network import Lexicon
from nrem.search.viterbi import Topology
from nrem.settings import Settings

FORMAT_VERSION = 1
HEADER = "model.conf"
_CONTENTS = "contents.txt"  # how many entries each archive has, so that a cut between two shows


class _Writer:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.counts: dict[str, int] = {}

    def archive(
        self, name: str, entries: Iterable[tuple[str, Floats]], *, compress: bool = False
    ) -> None:
        self.counts[name] = 0
        with write_arrays(f"ark:{self.folder / name}", compress=compress) as write:
            for key, values in entries:
                write(key, values)
                self.counts[name] += 1

    def voice(self, voice: Voice) -> None:
        self.archive("gmm.ark", ((name, gmm.as_matrix()) for name, gmm in voice.back_ends.items()))
        self.archive("mapping.ark", voice.mappings.items())
        write_dictionaries(f"ark:{self.folder / 'exemplars.ark'}", voice.dictionaries)
        self.counts["exemplars.ark"] = len(voice.dictionaries)
        write_lines(self.folder / "basis.sources", [sources_line("speech", voice.basis)])
        self.counts["basis.sources"] = len(voice.basis)
        write_lines(self.folder / _CONTENTS, (f"{name} {n}" for name, n in self.counts.items()))


def write_header(folder: Path, settings: Settings, pdf_count: int) -> None:
    values = {"format_version": FORMAT_VERSION, **settings.values(), "pdf_count": pdf_count}
    del values["device"]  # belongs to the machine, not the model
    write_lines(folder / HEADER, config_lines(values))


def save_model(model: Model, path: str | Path) -> None:
    """Write a model folder. It replaces an older model only once it is whole."""
    with atomic_folder(path, HEADER) as folder:
        write_header(folder, model.settings, model.pdf_count)
        with atomic_file(folder / "bands.txt") as file:
            file.write(encode(model.band_weights, text=True))
        spellings = (
            " ".join((word, *units))
            for word in sorted(model.lexicon)
            for units in model.lexicon[word]
        )
        write_lines(folder / "lexicon.txt", spellings)
        write_lines(
            folder / "units.txt", (f"{unit} {n}" for unit, n in model.topology.sizes.items())
        )
        write_lines(folder / "G.txt", model.grammar.lines() if model.grammar else ())
        write_lines(
            folder / "utt2gender", (f"{key} {gender}" for key, gender in model.genders.items())
        )
        write_lines(
            folder / "speakers.txt", (f"{name} {n}" for n, name in enumerate(model.speakers))
        )
        writer = _Writer(folder)
        for name in ("speech", "states", "pdfs", "noise"):
            writer.archive(f"{name}.ark", getattr(model, name).items())
        for name in ("speech", "noise"):
            logs = (
                (key, np.log(values + values.max() * 1e-5 + 1e-20))
                for key, values in model.spectra(name)
            )
            writer.archive(f"{name}_spectra.ark", logs, compress=True)
        writer.voice(model.pooled)
        (folder / "speakers").mkdir()
        for number, load in enumerate(model.speakers.values()):
            _Writer(folder / "speakers" / str(number)).voice(load())


def has_recordings(folder: Path) -> bool:
    return (folder / "speech.ark").is_file() and (folder / "speech.ark").stat().st_size > 0


def _check_count(path: Path, found: int) -> None:
    line = read_keyed(path.parent / _CONTENTS).get(path.name)
    if not line or line.text != str(found):
        raise InputError(
            f"{path}: truncated or changed: {found} entries, which {_CONTENTS} does not list"
        )


def _entries(path: Path, read: Callable[[Reader], Floats]) -> dict[str, Floats]:
    entries = dict(read_archive(path, read))
    _check_count(path, len(entries))
    return entries


def _magnitudes(path: Path, bands: int) -> dict[str, Floats]:
    return _entries(path, lambda reader: check_features(read_matrix(reader), bands))


def _read_mixtures(reader: Reader) -> Floats:
    matrix = read_matrix(reader)
    if matrix.shape[1] < 4 or matrix.shape[1] % 2 or not np.all(np.abs(matrix) < 1e9):
        raise InputError("not a GMM")
    return matrix


def _read_voice(folder: Path) -> Voice:
    gmms = _entries(folder / "gmm.ark", _read_mixtures)
    dictionaries = read_dictionaries(f"ark:{folder / 'exemplars.ark'}")
    basis = read_sources(folder / "basis.sources").get("speech", [])
    _check_count(folder / "exemplars.ark", len(dictionaries))
    _check_count(folder / "basis.sources", len(basis))
    back_ends = {name: Mixtures.from_matrix(matrix) for name, matrix in gmms.items()}
    return Voice(back_ends, dictionaries, basis, _entries(folder / "mapping.ark", read_matrix))


def _read_speaker(model: Model, folder: Path) -> Voice:
    voice = _read_voice(folder)
    with blame(folder):
        check_voice(model, voice)
    return voice


def _read_spectra(model: Model, folder: Path, name: str) -> Iterator[tuple[str, Floats]]:
    path = folder / f"{name}_spectra.ark"
    logs, bins = _entries(path, read_matrix), model.settings.features.fft_size // 2 + 1
    for key, mel in getattr(model, name).items():
        if key not in logs or logs[key].shape != (len(mel), bins) or not np.all(logs[key] < 60):
            raise InputError(f"{path}: {key} does not fit {name}.ark")
        yield key, np.exp(logs.pop(key))


def read_header(folder: Path) -> tuple[Settings, int]:
    """A model's settings, and its number of Kaldi pdfs."""
    if not (folder / HEADER).is_file():
        raise InputError(f"{folder} is not a model folder: it has no {HEADER}")
    values = {name: line.text for name, line in read_config(folder / HEADER).items()}
    with blame(folder / HEADER):
        if (version := values.pop("format_version", "none")) != str(FORMAT_VERSION):
            raise InputError(
                f"format version {version}, but this nrem reads version {FORMAT_VERSION}"
            )
        # It is the last line. A setting that is missing is newer than the model, and has its default.
        if "pdf_count" not in values:
            raise InputError("truncated: --pdf-count is missing")
        pdf_count = parse_count(values.pop("pdf_count"))
        return Settings().updated(values), pdf_count


def _counts(path: Path) -> dict[str, int]:
    with blame(path):
        return {key: parse_count(line.text) for key, line in read_keyed(path).items()}


def load_model(path: str | Path) -> Model:
    """Read a model folder. Raises InputError, naming the file, if any part is damaged."""
    folder = Path(path).absolute()
    settings, pdf_count = read_header(Path(path))
    with open_input(folder / "bands.txt") as reader, blame(folder / "bands.txt"):
        band_weights = read_array(as_utf8(reader))
    lexicon: Lexicon = {}
    for word, *units in (line.text.split() for line in read_lines(folder / "lexicon.txt")):
        lexicon.setdefault(word, []).append(tuple(units))
    model = Model(
        settings,
        band_weights,
        lexicon,
        Topology(_counts(folder / "units.txt")),
        read_grammar(folder / "G.txt") if lexicon else None,
        _read_voice(folder),
        speech=_magnitudes(folder / "speech.ark", len(band_weights)),
        states=_entries(folder / "states.ark", read_ints),
        pdfs=_entries(folder / "pdfs.ark", read_ints),
        pdf_count=pdf_count,
        genders={key: line.text for key, line in read_keyed(folder / "utt2gender").items()},
        noise=_magnitudes(folder / "noise.ark", len(band_weights)),
    )
    with blame(path):
        check_model(model)
    speakers = _counts(folder / "speakers.txt")
    if len(speakers) != len(list(folder.glob("speakers/*/" + _CONTENTS))):
        raise InputError(f"{folder / 'speakers.txt'}: does not list the folders in speakers/")
    return replace(
        model,
        speakers={
            name: partial(_read_speaker, model, folder / "speakers" / str(n))
            for name, n in speakers.items()
        },
        spectra=partial(_read_spectra, model, folder),
    )
