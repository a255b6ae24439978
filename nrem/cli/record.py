import sys
import threading
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nrem.cli._options import microphone_option, rate_option
from nrem.cli._tool import tool
from nrem.errors import InputError

if TYPE_CHECKING:
    from nrem.io.audio.samples import Audio

_TRIES = 5
_SETTLING = 0.3  # seconds that are thrown away, as they hold the click of the key


def _record(word: str, seconds: float, **device: Any) -> "Audio":
    import numpy as np

    from nrem.io.audio.samples import Audio
    from nrem.io.live.microphone import open_microphone

    with open_microphone(threading.Event(), **device) as source:
        early = source.take(_SETTLING)
        click.echo(f"  Say: {word}", err=True)
        heard = Audio.of(np.concatenate([early, source.take(seconds)]), source.rate)
        return heard.segment(_SETTLING, _SETTLING + seconds)


def _good_take(word: str, title: str, **recording: Any) -> "Audio":
    from nrem.io.live.fresh_takes import fault_of

    for _ in range(_TRIES):
        click.echo(f"{title}. Press Enter.", err=True, nl=not sys.stdin.isatty())
        sys.stdin.readline()
        take = _record(word, **recording)
        if not (fault := fault_of(take.read(), take.rate)):
            return take
        click.echo(f"  Not kept: {fault}.", err=True)
    raise InputError(f"no usable take of '{word}' in {_TRIES} tries; earlier takes are kept")


@tool()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), metavar="WORDS-DIR")
@click.argument("words", nargs=-1, required=True, metavar="WORD...")
@click.option(
    "--takes",
    type=click.IntRange(1),
    default=5,
    show_default=True,
    metavar="N",
    help="Of each word.",
)
@click.option(
    "--seconds",
    type=click.FloatRange(0.5, 20),
    default=2.0,
    show_default=True,
    metavar="X",
    help="Of each take.",
)
@microphone_option
@rate_option("Record at this rate.  [default: the microphone's own]")
@click.option("--channel", type=click.IntRange(0), default=0, metavar="N", help="Counted from 0.")
def main(folder: Path, words: list[str], takes: int, seconds: float, **device: Any) -> None:
    """Record takes of your words from the microphone, into a folder that nrem-train takes.

    A take that is clipped, silent or cut off is asked for again. Each good one is saved at once, as
    WORDS-DIR/WORD/N.wav, and its name is printed. Takes that are there already stay.

    \b
    e.g.: nrem-record words left right stop
    See also: nrem-train, nrem-listen
    """
    from nrem.io.audio.writing import write_wav
    from nrem.io.live.fresh_takes import check_word, next_take
    from nrem.io.live.microphone import open_microphone

    for word in words:
        check_word(word)
    with open_microphone(threading.Event(), **device):
        folder.mkdir(parents=True, exist_ok=True)  # both fail now, not after the first take
    # The words take turns, since one that is repeated comes out the same each time.
    for number, word in product(range(1, takes + 1), dict.fromkeys(words)):
        take = _good_take(word, f"'{word}', take {number} of {takes}", seconds=seconds, **device)
        path = next_take(folder / word)
        write_wav(path, take.read(), take.rate)
        click.echo(path)
