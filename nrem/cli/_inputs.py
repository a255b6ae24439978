"""Turning a tool's arguments into the library's inputs. Imported late, as it needs NumPy."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from nrem.arrays import Floats, Span
from nrem.dictionary.stack import AtomStack
from nrem.errors import InputError, blame
from nrem.io.datadir.channels import CHANNELS, unopened_utterances
from nrem.io.datadir.splits import Split
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import find_utterances
from nrem.io.kaldi.specifier import parse_wspecifier
from nrem.io.kaldi.table import read_matrices, read_transcripts, write_arrays
from nrem.io.output import check_not_input, refusal

if TYPE_CHECKING:
    from nrem.model.parts import Model


def open_model(
    folder: Path,
    settings: Mapping[str, object],
    grammar: Path | None = None,
    dictionaries: str | None = None,
    *,
    lang: Path | None = None,
) -> "Model":
    from nrem.dictionary.archive import read_dictionaries
    from nrem.grammar.reading import read_grammar
    from nrem.model.folder import load_model
    from nrem.model.swapping import with_dictionaries
    from nrem.solver.coding import check_device

    if lang and not grammar:
        raise InputError("--lang needs a --grammar whose words it names")
    check_device(str(settings.get("device", "cpu")))
    model = load_model(folder)
    if dictionaries:
        given = read_dictionaries(dictionaries)
        with blame(dictionaries):
            model = with_dictionaries(model, given)
    model = model.with_settings(settings)
    return model.with_grammar(read_grammar(grammar, lang)) if grammar else model


def read_timed_ctm(
    ctm: str | Path, shift: float, segments: Path | None, *tables: str, keeps_pauses: bool = False
) -> dict[str, list[Span]]:
    """By utterance, whether it is keyed by utterance, by recording, or by file and channel."""
    from nrem.io.datadir.ctm import read_ctm, read_speech_ctm

    folders = [Path(re.sub(r"^(ark|scp)[\w,]*:", "", str(name))).parent for name in (*tables, ctm)]
    beside = [folder / name for name in ("segments", CHANNELS) for folder in folders]
    found = segments or next(filter(os.path.isfile, beside), None)
    utterances = unopened_utterances(found.parent, segments) if found else []
    return (read_ctm if keeps_pauses else read_speech_ctm)(ctm, shift, utterances)


def open_stack(rspecifier: str, length: int | None, unit_norm: bool) -> AtomStack:
    with blame(rspecifier):
        return AtomStack(
            {key: load() for key, load in read_matrices(rspecifier)}, length, unit_norm
        )


def read_speakers(utt2spk: str | None) -> dict[str, str]:
    listed = read_transcripts(utt2spk) if utt2spk else {}
    return {key: " ".join(names) for key, names in listed.items()}


def utterance_entries(
    paths: Iterable[Path],
    channel: int = -1,
    *,
    transcribed: bool = False,
    keep_non_words: bool = False,
    job: Split = "train",
) -> list[tuple[str, Callable[[], Utterance]]]:
    found = find_utterances(paths, transcribed=transcribed, keep_non_words=keep_non_words, job=job)
    return [(utterance.key, partial(replace, utterance, channel=channel)) for utterance in found]


@contextmanager
def optional_arrays(wspecifier: str | None) -> Iterator[Callable[[str, Floats], None]]:
    """Like `write_arrays`, but with no specifier nothing is written."""
    if wspecifier:
        with write_arrays(wspecifier) as write:
            yield write
    else:
        yield lambda key, values: None


def check_sources_output(wspecifier: str, sources: Path | None) -> None:
    """The list of where exemplars came from is written, or removed, along with their archive."""
    from nrem.dictionary.archive import read_sources

    specifier = parse_wspecifier(wspecifier)
    path = sources or Path(
        os.path.splitext(specifier.archive or str(specifier.script))[0] + ".sources"
    )
    if os.path.isfile(path):
        check_not_input(path)
        try:
            read_sources(path)
        except InputError:
            raise refusal(path, "is no list of sources") from None
