import click

from nrem.cli._batch import Batch
from nrem.cli._options import choice
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("mdl")
@click.argument("ali")
@click.argument("out")
@choice(
    "--to",
    ("pdfs", "phones", "states", "phone-lengths"),
    "An id for each frame, or each phone with its frames.",
)
def main(batch: Batch, mdl: str, ali: str, out: str, to: str) -> None:
    """Turn Kaldi's transition ids into pdfs, phones or HMM states.

    \b
    e.g.: nrem-convert-ali --to phone-lengths final.mdl ark:ali.1.gz ark,t:-
    See also: nrem-ali-to-ctm
    """
    from nrem.arrays import Ints
    from nrem.io.kaldi.matrix import encode, read_ints
    from nrem.io.kaldi.specifier import parse_wspecifier
    from nrem.io.kaldi.table import read_table, write_table
    from nrem.io.kaldi.transitions import read_transition_model

    model, as_text = read_transition_model(mdl), parse_wspecifier(out).text
    if to == "phone-lengths" and not as_text:
        raise InputError("phone lengths are written as text only; use ark,t:")
    batch.follow(ali)
    with write_table(out) as write:

        def convert(key: str, ids: Ints) -> None:
            phones = model.split_phones(ids)
            if to == "phone-lengths":
                lengths = "; ".join(f"{p.id} {p.end - p.start} " for p in phones)
                write(key, f"{lengths}\n".encode())
            else:
                meanings = {"pdfs": model.pdf, "phones": model.phone, "states": model.state}[to]
                write(key, encode(meanings[ids], text=as_text))

        batch.run(read_table(ali, read_ints), convert)
