from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import switch
from nrem.cli._tool import tool
from nrem.errors import blame
from nrem.settings.solver import Solver


@tool(Solver)
@click.argument("dictionaries")
@click.argument("feats")
@click.argument("weights")
@click.option(
    "--sparsity",
    type=click.FloatRange(0),
    default=0.0,
    show_default=True,
    help="Penalty on every atom.",
)
@click.option(
    "--length",
    type=click.IntRange(1),
    help="Use the dictionaries of this many frames.  [default: the commonest]",
)
@click.option(
    "--write-costs", metavar="WSPECIFIER", help="Also write the divergence left in each window."
)
@switch("--normalize", "Bring atoms and windows to unit norm first.")
def main(
    batch: Batch,
    settings: dict[str, Any],
    dictionaries: str,
    feats: str,
    weights: str,
    **options: Any,
) -> None:
    """Explain each window of the features as a non-negative sum of atoms.

    Matrices whose rows have the same length are stacked, in order, into one dictionary.
    The weights have a row for each window, one frame apart, and a column for each atom.

    \b
    e.g.: nrem-solve --length 20 ark:dict.ark scp:feats.scp ark:weights.ark
    See also: nrem-make-dict, nrem-analyze
    """
    from nrem.arrays import Floats
    from nrem.cli._inputs import optional_arrays
    from nrem.dictionary.stack import AtomStack
    from nrem.io.kaldi.table import read_matrices, write_arrays
    from nrem.solver.coding import check_device, solve
    from nrem.solver.reference import cost

    solver = Solver().updated(settings)
    check_device(solver.device)
    with blame(dictionaries):
        stack = AtomStack(
            [load() for _, load in read_matrices(dictionaries)],
            options["length"],
            options["normalize"],
        )
    batch.follow(feats)
    with write_arrays(weights) as write, optional_arrays(options["write_costs"]) as write_costs:

        def fit(key: str, features: Floats) -> None:
            windows, atoms = stack.problem(features)
            write(
                key, found := solve(windows, atoms, sparsity=options["sparsity"], settings=solver)
            )
            if options["write_costs"]:
                write_costs(key, cost(windows, atoms, found, solver).astype(found.dtype))

        batch.run(read_matrices(feats), fit)
