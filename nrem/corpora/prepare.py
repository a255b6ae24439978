"""A recipe's data dirs, from whichever of its three corpora was asked for."""

import shutil
from pathlib import Path

from nrem.corpora.aurora2 import prepare_aurora2
from nrem.corpora.chime2 import prepare_chime2
from nrem.corpora.commands import build_commands
from nrem.corpora.digits import build_digits
from nrem.corpora.keywords import build_keywords, prepare_speech_commands
from nrem.corpora.own import OwnCorpus, build_own
from nrem.corpora.phrases import build_phrases
from nrem.corpora.synthetic import synthesize_commands, synthesize_digits
from nrem.errors import InputError
from nrem.io.output import check_replaceable, write_lines

_MARKER = "corpus"  # holds the corpus's name, once its data dirs are whole
_EVALUATION = ("dev", "test", "dev_hrn", "test_hrn")
_PARTS = ("train", "train_multi", "takes", "noise", *_EVALUATION, "other", "talk", "synthetic")


def _clear(out: Path) -> None:
    check_replaceable(out, _MARKER)
    write_lines(out / _MARKER, [])
    for part in _PARTS:  # of another corpus, they would be mixed with this one's
        shutil.rmtree(out / part, ignore_errors=True)


def prepare_users(corpus: OwnCorpus, out: Path, seed: int) -> None:
    for path in (corpus.train, corpus.test, *corpus.noise, *corpus.unseen):
        if path.resolve().is_relative_to(out.resolve()):
            raise InputError(f"{path} lies inside {out}, which is made afresh; choose another")
    _clear(out)
    build_own(corpus, out, seed)
    write_lines(out / _MARKER, [f"Own corpus ({corpus.test.resolve().name})"])


def prepare(
    task: str, out: Path, corpus: Path | None, open_data: Path | None, byte_order: str, seed: int
) -> None:
    if task == "keywords" and not (corpus or open_data):
        raise InputError("the keywords need --open, or Speech Commands as --corpus")
    if task == "phrases" and not open_data:
        raise InputError("the phrases need --open")
    _clear(out)
    is_digits = task == "aurora2"
    if task == "keywords" and corpus:
        prepare_speech_commands(corpus, out, seed)
        name = "Speech Commands"
    elif task == "keywords" and open_data:
        build_keywords(open_data, out, seed)
        name = "Open keywords (Speech Commands)"
    elif task == "phrases" and open_data:
        build_phrases(open_data, out, seed)
        name = "Open phrases (Picovoice) and personal vocabulary (Arabic Speech Commands)"
    elif corpus and is_digits:
        prepare_aurora2(corpus, out, byte_order)
        name = "AURORA-2"
    elif corpus:
        prepare_chime2(corpus, out)
        name = "CHiME-2, track 1"
    else:
        if not open_data:
            (synthesize_digits if is_digits else synthesize_commands)(out / "synthetic", seed)
        (build_digits if is_digits else build_commands)(open_data or out / "synthetic", out, seed)
        kind, source = ("digits", "FSDD") if is_digits else ("commands", "GRID")
        name = (
            f"Open {kind} ({source})"
            if open_data
            else f"Synthetic {kind} (eSpeak voices and generated noise)"
        )
    write_lines(out / _MARKER, [name])
