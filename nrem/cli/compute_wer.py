import click

from nrem.cli._options import choice, switch
from nrem.cli._tool import tool
from nrem.errors import InputError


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
def main(ref: str, hyp: str, mode: str, keywords: str | None, interval: bool, text: bool) -> None:
    """Compute the word error rate, and print it as Kaldi does.

    \b
    e.g.: nrem-compute-wer ark:data/test/text ark:hyp
    See also: nrem-decode, nrem-report
    """
    from nrem.evaluation.words import bootstrap_interval, parse_places
    from nrem.io.kaldi.table import read_transcripts
    from nrem.search.edits import count_errors, keyword_errors

    references, hypotheses = read_transcripts(ref), read_transcripts(hyp)
    missing = [key for key in references if key not in hypotheses]
    if missing and mode == "strict":
        raise InputError(f"{hyp} has no hypothesis for {missing[0]}; see --mode")
    pairs = [
        (words, hypotheses.get(key, ()))
        for key, words in references.items()
        if key in hypotheses or mode == "all"
    ]
    if not pairs:
        raise InputError("there is nothing to score")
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
