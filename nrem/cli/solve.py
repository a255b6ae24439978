from contextlib import ExitStack
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import stack_options
from nrem.cli._tool import tool
from nrem.errors import log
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
    "--write-costs", metavar="WSPECIFIER", help="Also write the divergence left in each window."
)
@click.option(
    "--write-columns",
    metavar="FILE",
    help="Also a line for each column: its number, key and row, then its utterance, start and length.",
)
@stack_options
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
    See also: nrem-make-dict, nrem-reconstruct, nrem-analyze
    """
    from nrem.arrays import Floats
    from nrem.cli._inputs import open_stack, optional_arrays
    from nrem.dictionary.archive import sources_of
    from nrem.io.kaldi.table import read_matrices, write_arrays
    from nrem.io.streams import open_output
    from nrem.solver.coding import check_device, solve
    from nrem.solver.reference import cost

    solver = Solver().updated(settings)
    check_device(solver.device)
    stack = open_stack(dictionaries, options["length"], options["normalize"])
    dimensions = set()
    batch.follow(feats)
    with ExitStack() as outputs:
        write = outputs.enter_context(write_arrays(weights))
        write_costs = outputs.enter_context(optional_arrays(options["write_costs"]))
        name = options["write_columns"]
        columns = outputs.enter_context(open_output(name)) if name else None

        def fit(key: str, features: Floats) -> None:
            if stack.is_too_short(features):
                log.warning("%s: left out, as its %d frames fill no window", key, len(features))
                return
            windows, atoms = stack.problem(features)
            found = solve(windows, atoms, sparsity=options["sparsity"], settings=solver)
            write(key, found)
            dimensions.add(features.shape[1])
            if options["write_costs"]:
                write_costs(key, cost(windows, atoms, found, solver).astype(found.dtype))

        batch.run(read_matrices(feats), fit)
        if columns and dimensions:
            lines = stack.column_lines(min(dimensions), sources_of(dictionaries))
            columns.writelines(f"{line}\n".encode() for line in lines)
