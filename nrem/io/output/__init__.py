"""Safe output: no run, however it ends, costs the user a file.

A writer takes the name's lock (`locks`), asks whether it may replace what is there (`rule`), and
writes under a hidden name until it is done (`atomic`, or `shared_folder` for a data dir).
"""

from nrem.io.output.atomic import (
    atomic_file,
    atomic_folder,
    check_replaceable,
    file_name,
    recover_folder,
    write_lines,
)
from nrem.io.output.locks import locked
from nrem.io.output.rule import (
    check_not_input,
    check_replacement,
    guarding_inputs,
    note_input,
    refusal,
)

__all__ = [
    "atomic_file",
    "atomic_folder",
    "check_not_input",
    "check_replaceable",
    "check_replacement",
    "file_name",
    "guarding_inputs",
    "locked",
    "note_input",
    "recover_folder",
    "refusal",
    "write_lines",
]
