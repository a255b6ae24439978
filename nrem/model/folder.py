"""The model folder: plain Kaldi archives and text files. docs/formats.md describes each."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.grammar.reading import read_grammar
from nrem.grammar.tags import tag_lines, with_stored_tags
from nrem.io.kaldi.config import config_lines, read_config
from nrem.io.kaldi.matrix import encode, read_array
from nrem.io.output import atomic_file, atomic_folder, recover_folder, write_lines
from nrem.io.output.shared_folder import checksum_of
from nrem.io.streams import open_input
from nrem.io.text import as_utf8, parse_count, parse_number, read_keyed, read_lines
from nrem.model.archives import CONTENTS, ArchiveReader, ArchiveWriter
from nrem.model.checks import check_model, check_voice
from nrem.model.parts import Model, Placement, Spectra, Voice
from nrem.model.seal import check_trained_features, seal, sealed_archives
from nrem.search.graph import Lexicon
from nrem.search.viterbi import Topology
from nrem.settings import Settings

FORMAT_VERSION = 3
# The settings that the first models of version 2 lack, as they behaved.
_EARLY_VERSION_2 = {
    "recall": "false",
    "first_pass_below": "-100",
    "first_one_voice": "0",
    "votes_nrem": "0,0,0",
}
# The further settings that version 1 lacks, as it behaved.
_VERSION_1 = {
    "dnn_steps": "0",
    "gathered_noise": "0",
    "cepstral_share": "0,0,0",
    "nn_input": "plain",
    "penalty_nn": "0",
    "first_nmd_iterations": "50",
    "first_nmd_relaxation": "1",
}
HEADER = "model.conf"
_PLACEMENTS, _TAGS = "placements.txt", "G.tags"  # which older models lack


def write_header(folder: Path, settings: Settings, pdf_count: int) -> None:
    values = {"format_version": FORMAT_VERSION, **settings.values(), "pdf_count": pdf_count}
    del values["device"]  # belongs to the machine, not the model
    write_lines(folder / HEADER, config_lines(values))


def _own_files(folder: Path) -> list[str]:
    """Those that another model may lack. A damaged list costs only a file left behind."""
    with suppress(InputError, OSError):
        return list(read_keyed(folder / CONTENTS))
    return []


def _check_opens(folder: Path, model: Model, name: str | Path) -> None:
    with blame(f"{name} was not saved, since the model would not open"):
        saved = load_model(folder)
        for load in saved.speakers.values():
            load()
        if lost := set(model.lexicon) - set(saved.lexicon):
            raise InputError(f"lexicon.txt cannot hold the word {min(lost)!r}")


def save_model(model: Model, path: str | Path) -> None:
    """Write a model folder. It replaces an older model only once it is whole, and has been opened."""
    with atomic_folder(path, HEADER, _own_files) as folder:
        write_header(folder, model.settings, model.pdf_count)
        with atomic_file(folder / "bands.txt") as file:
            file.write(encode(model.band_weights, text=True))
        spelt = [(word, *units) for word in sorted(model.lexicon) for units in model.lexicon[word]]
        sizes = [f"{unit} {n}" for unit, n in model.topology.sizes.items()]
        tied = [f"{unit} ={owner}" for unit, owner in model.topology.tied.items()]
        speakers = [f"{name} {n}" for n, name in enumerate(model.speakers)]
        write_lines(folder / "lexicon.txt", map(" ".join, spelt))
        write_lines(folder / "units.txt", sizes + tied)
        write_lines(folder / "G.txt", model.grammar.lines() if model.grammar else ())
        write_lines(folder / _TAGS, tag_lines(model.grammar))
        write_lines(folder / "utt2gender", map(" ".join, model.genders.items()))
        write_lines(folder / "speakers.txt", speakers)
        placed = ((key, *one) for key, one in (model.placements or {}).items())
        write_lines(folder / _PLACEMENTS, (" ".join(map(str, row)) for row in placed))
        writer = ArchiveWriter(folder)
        for name in ("speech", "states", "pdfs", "noise"):
            writer.archive(f"{name}.ark", getattr(model, name))
        for name in ("speech", "noise"):
            writer.spectra(name, model.spectra.get(name, {}))
        writer.voice(model.pooled)
        (folder / "speakers").mkdir()
        for number, load in enumerate(model.speakers.values()):
            ArchiveWriter(folder / "speakers" / str(number)).voice(load())
        seal(folder, model.settings.features)
        _check_opens(folder, model, path)


def has_recordings(folder: Path) -> bool:
    return (folder / "speech.ark").is_file() and (folder / "speech.ark").stat().st_size > 0


def _stamp(folder: Path) -> list[str]:
    """What changes when a voice is trained again or extended."""
    return [checksum_of(path) for path in sorted(folder.glob("*.sources"))]


def _read_speaker(model: Model, archives: ArchiveReader, stamp: list[str]) -> Voice:
    if _stamp(archives.folder) != stamp:
        raise InputError(f"{archives.folder} was replaced or moved; load the model again")
    voice = archives.voice()
    with blame(archives.folder):
        check_voice(model, voice)
    return voice


def _open_spectra(model: Model, archives: ArchiveReader) -> Spectra:
    features = model.settings.features
    bins = features.fft_size // 2 + 1
    # Format version 1 has no other record of the settings that it was trained with.
    if not archives.sealed and archives.first_width("speech_spectra.ark") not in (None, bins):
        raise InputError(
            f"{archives.folder / HEADER}: the model was not trained with --sample-frequency="
            f"{features.sample_frequency} and --frame-length={features.frame_length:g}"
        )
    return {
        name: archives.spectra(name, getattr(model, name), bins) for name in ("speech", "noise")
    }


def read_header(folder: Path) -> tuple[Settings, int]:
    """A model's settings, and its number of Kaldi pdfs."""
    if not (folder / HEADER).is_file():
        raise InputError(f"{folder} is not a model folder: it has no {HEADER}")
    values = {name: line.text for name, line in read_config(folder / HEADER).items()}
    with blame(folder / HEADER):
        version = values.pop("format_version", "none")
        if version not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(
                f"format version {version}, but this nrem reads versions 1 to {FORMAT_VERSION}"
            )
        values = _EARLY_VERSION_2 | values
        if version == "1":
            values = _VERSION_1 | values
        # It is the last line. A setting that is missing is newer than the model, and has its default.
        if "pdf_count" not in values:
            raise InputError("truncated: --pdf-count is missing")
        pdf_count = parse_count(values.pop("pdf_count"))
        return Settings().updated(values), pdf_count


def format_version(folder: Path) -> int:
    """Of a model that opens."""
    return int(read_config(recover_folder(folder) / HEADER)["format_version"].text)


def _counts(path: Path) -> dict[str, int]:
    with blame(path):
        return {key: parse_count(line.text) for key, line in read_keyed(path).items()}


def _read_topology(path: Path) -> Topology:
    values = {unit: line.text for unit, line in read_keyed(path).items()}
    tied = {unit: text[1:] for unit, text in values.items() if text.startswith("=")}
    with blame(path):
        sizes = {unit: parse_count(text) for unit, text in values.items() if unit not in tied}
    return Topology(sizes, tied)


def _read_placements(path: Path) -> dict[str, Placement]:
    placements = {}
    for key, line in read_keyed(path).items() if path.exists() else ():
        with blame(line.place):
            if len(fields := line.text.split()) != len(Placement._fields):
                raise InputError("expected: utterance lead duration recording offset")
            lead, duration, offset = (parse_number(fields[n]) for n in (0, 1, 3))
        placements[key] = Placement(lead, duration, fields[2], offset)
    return placements


def load_model(path: str | Path, without: Collection[str] = ()) -> Model:
    """Read a model folder. Raises InputError, naming the file, if any part is damaged.

    `without` are archives of its sources that are left unread.
    """
    path = recover_folder(path)
    folder = path.absolute()
    settings, pdf_count = read_header(path)
    check_trained_features(path, HEADER, settings.features)
    archives = ArchiveReader(folder, sealed_archives(folder, without), without)
    with open_input(folder / "bands.txt") as reader, blame(folder / "bands.txt"):
        band_weights = read_array(as_utf8(reader))
    lexicon: Lexicon = {}
    for word, *units in (line.text.split() for line in read_lines(folder / "lexicon.txt")):
        lexicon.setdefault(word, []).append(tuple(units))
    model = Model(
        settings,
        band_weights,
        lexicon,
        _read_topology(folder / "units.txt"),
        with_stored_tags(read_grammar(folder / "G.txt"), folder / _TAGS) if lexicon else None,
        archives.voice(),
        speech=archives.magnitudes("speech.ark", len(band_weights)),
        states=archives.labels("states.ark"),
        pdfs=archives.labels("pdfs.ark"),
        pdf_count=pdf_count,
        genders={key: line.text for key, line in read_keyed(folder / "utt2gender").items()},
        noise=archives.magnitudes("noise.ark", len(band_weights)),
        placements=_read_placements(folder / _PLACEMENTS),
    )
    with blame(path):
        check_model(model)
    speakers = _counts(folder / "speakers.txt")
    if len(speakers) != len(list(folder.glob("speakers/*/" + CONTENTS))):
        raise InputError(f"{folder / 'speakers.txt'}: does not list the folders in speakers/")
    own = {name: replace(archives, folder=folder / f"speakers/{n}") for name, n in speakers.items()}
    voices = {
        name: partial(_read_speaker, model, reader, _stamp(reader.folder))
        for name, reader in own.items()
    }
    return replace(model, speakers=dict(voices), spectra=_open_spectra(model, archives))
