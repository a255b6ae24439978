import click

from nrem.cli._batch import Batch
from nrem.cli._options import switch
from nrem.cli._tool import tool


@tool()
@click.argument("source")
@click.argument("target")
@switch("--compress", "Write compressed matrices.")
def main(batch: Batch, source: str, target: str, compress: bool) -> None:
    """Copy a table of matrices or vectors, perhaps into another form.

    \b
    e.g.: nrem-copy-feats scp:feats.scp ark,t:-
    See also: nrem-compute-feats
    """
    from nrem.io.kaldi.matrix import read_array
    from nrem.io.kaldi.table import read_table, write_arrays

    batch.follow(source)
    with write_arrays(target, compress=compress) as write:
        batch.run(read_table(source, read_array), write)
