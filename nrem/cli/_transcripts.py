"""Writing what was recognised: text, and on request a CTM and N-best lists."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from nrem.errors import log
from nrem.io.ctm import ctm_line
from nrem.io.streams import open_output
from nrem.io.table import write_table
from nrem.recognition.recognizer import Transcript


@contextmanager
def write_transcripts(
    wspecifier: str, ctm: str | None, nbest: str | None
) -> Iterator[Callable[[str, Transcript], None]]:
    with ExitStack() as stack:
        write_text = stack.enter_context(write_table(wspecifier))
        times, lists = (
            stack.enter_context(open_output(name)) if name else None for name in (ctm, nbest)
        )

        def write(key: str, transcript: Transcript) -> None:
            if not transcript.is_heard:
                log.warning(
                    "%s: silent, or too short to hold a sentence; the hypothesis is empty", key
                )
            write_text(key, (" ".join(word.word for word in transcript.words) + "\n").encode())
            if times:
                times.writelines(
                    ctm_line(key, w.word, w.start, w.end, f" {w.confidence:.2f}")
                    for w in transcript.words
                )
            for rank, (cost, words) in enumerate(transcript.sentences, 1):
                if lists:
                    lists.write(
                        (" ".join((f"{key}-{rank}", f"{cost:.2f}", *words)) + "\n").encode()
                    )

        yield write
