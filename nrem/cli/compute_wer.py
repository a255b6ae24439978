from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

from nrem.cli._options import choice, switch
from nrem.cli._tool import tool
from nrem.errors import InputError


def _scored_keys(
    references: Mapping[str, Sequence[str]],
    hypotheses: Mapping[str, Sequence[str]],
    name: str,
    mode: str,
) -> list[str]:
    if mode == "strict" and (missing := [key for key in references if key not in hypotheses]):
        raise InputError(f"{name} has no hypothesis for {missing[0]}; see --mode")
    return [key for key in references if key in hypotheses or mode == "all"]


def _write(name: str | None, lines: Iterable[str]) -> None:
    from nrem.io.streams import open_output

    if name:
        with open_output(name) as file:
            file.writelines(f"{line}\n".encode() for line in lines)


@tool()
@click.argument("ref")
@click.argument("hyp")
@choice(
    "--mode",
    ("strict", "present", "all"),
    "A missing hypothesis fails, is skipped, or counts as empty.",
)
@click.option(
    "--keywords",
    metavar="N,N",
    help="Also print the accuracy of the words at these places, counted from 1; CHiME-2 scores 4,5.",
)
@switch("--interval", "Also print a 95% bootstrap interval.")
@switch("--text", "Accepted as in Kaldi; the transcripts are always text.")
@click.option(
    "--versus", metavar="HYP", help="Another system's words: also print a paired test's p."
)
@click.option(
    "--write-alignments", metavar="FILE", help="Lines of: key said heard ; said heard ..."
)
@click.option(
    "--write-confusions", metavar="FILE", help="Lines of: count said heard, commonest first."
)
def main(
    ref: str, hyp: str, mode: str, keywords: str | None, interval: bool, **options: Any
) -> None:
    """Compute the word error rate, and print it as Kaldi does.

    \b
    e.g.: nrem-compute-wer ark:data/test/text ark:hyp
          nrem-compute-wer --versus ark:baseline ark:data/test/text ark:hyp
    See also: nrem-decode, nrem-report
    """
    from nrem.evaluation.significance import paired_p
    from nrem.evaluation.words import (
        alignment_line,
        bootstrap_interval,
        confusion_lines,
        parse_places,
    )
    from nrem.io.kaldi.table import read_transcripts
    from nrem.search.edits import count_errors, error_counts, keyword_errors

    references, hypotheses = read_transcripts(ref), read_transcripts(hyp)
    missing = [key for key in references if key not in hypotheses]
    keys = _scored_keys(references, hypotheses, hyp, mode)
    rivals = read_transcripts(versus) if (versus := options["versus"]) else {}
    shared = set(_scored_keys(references, rivals, versus, mode) if versus else ())
    pairs = [(references[key], hypotheses.get(key, ())) for key in keys]
    if not pairs:
        raise InputError("there is nothing to score")
    _write(options["write_alignments"], map(alignment_line, keys, pairs))
    _write(options["write_confusions"], confusion_lines(pairs))
    counts = count_errors(pairs)
    insertions, deletions, substitutions, words = counts.sum(axis=0)
    wrong = int(counts[:, :3].any(axis=1).sum())
    errors, partial = insertions + deletions + substitutions, " [PARTIAL]" * bool(missing)
    kinds = f"{insertions} ins, {deletions} del, {substitutions} sub"
    click.echo(f"%WER {100 * errors / max(words, 1):.2f} [ {errors} / {words}, {kinds} ]{partial}")
    click.echo(f"%SER {100 * wrong / len(pairs):.2f} [ {wrong} / {len(pairs)} ]")
    click.echo(f"Scored {len(pairs)} sentences, {len(missing)} not present in hyp.")
    if interval:
        click.echo(
            "95% interval of %WER: {:.2f} to {:.2f}".format(
                *bootstrap_interval(counts[:, :3].sum(axis=1), counts[:, 3])
            )
        )
    if keywords:
        missed, total = keyword_errors(pairs, parse_places(keywords)).sum(axis=0)
        click.echo(
            f"%Keyword accuracy {100 - 100 * missed / max(total, 1):.2f} [ {total - missed} / {total} ]"
        )
    if versus:
        places, both = (
            parse_places(keywords) if keywords else (),
            [key for key in keys if key in shared],
        )
        if not both:
            raise InputError(f"{hyp} and {versus} have no key in common")
        own, other = (
            error_counts([(references[key], heard.get(key, ())) for key in both], places)[:, 0]
            for heard in (hypotheses, rivals)
        )
        compared = f"{own.sum()} {'keyword ' * bool(places)}errors against {other.sum()}"
        click.echo(
            f"Paired test on {len(both)} sentences, {compared}: p = {paired_p(own, other):.3g}"
        )
