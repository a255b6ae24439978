"""The results for a paper: tables as CSV and LaTeX, and figures as PDF. Users' words stay text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from nrem.errors import OutputError, log
from nrem.evaluation.pages import figure_bytes
from nrem.evaluation.plots import confidence_figures, snr_figures
from nrem.evaluation.results import Json
from nrem.evaluation.significance import LEVEL
from nrem.evaluation.tables import metric_table, style_of
from nrem.io.output import file_name
from nrem.io.output.own_files import OwnFiles

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ these two would be read as its options
    "*": "{*}",
    "\n": " ",
}
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?$)\s*[-+=@]")


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = io.StringIO()
    for row in rows:
        is_formula = [isinstance(cell, str) and _FORMULA.match(cell) for cell in row]
        csv.writer(text).writerow(
            f"'{cell}" if guard else cell for cell, guard in zip(row, is_formula)
        )
    return text.getvalue().encode(errors="replace")


def _escaped(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _latex(results: Json, metric: str) -> bytes:
    table, systems = metric_table(results, metric), results["tables"][metric]
    rows = [[*map(_escaped, row)] for row in (table["head"], *table["rows"])]
    for row, system in zip(rows[1:], systems, strict=True):
        for n, column in enumerate(results["columns"], 1):
            row[n] += "$^*$" * (system.get("p_values", {}).get(column["name"], 1) < LEVEL)
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    caption = f"{results['title']}. {table['heading']}."
    if versus := next((system["versus"] for system in systems if "versus" in system), None):
        caption += f" An asterisk marks a difference from {versus} at p < {LEVEL}."
    lines = [
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{_escaped(caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def _files(results: Json) -> Iterator[tuple[str, bytes]]:
    names = [column["name"] for column in results["columns"]]
    for metric, systems in results["tables"].items():
        heading, _ = style_of(metric)
        stem = file_name(metric.replace("%", "").replace(" ", "_"))
        rows = [[one["system"], *(one["values"][name] for name in names)] for one in systems]
        yield f"{stem}.csv", _csv([["System", *names], *rows])
        yield f"{stem}.tex", _latex(results, metric)
        figures = snr_figures(systems, results["columns"], heading, with_legend=True)
        for name, figure in figures.items():
            yield f"{stem}-{file_name(name)}.pdf", figure_bytes(figure, "pdf")
    for name, figure in confidence_figures(results["confidences"], with_legend=True).items():
        yield f"{name}.pdf", figure_bytes(figure, "pdf")
    if errors := results["errors"]:
        words = [word.strip() or "<eps>" for word in errors["words"]]
        rows = [[said, *counts] for said, counts in zip(words, errors["confusions"], strict=True)]
        yield "confusions.csv", _csv([["said/heard", *words], *rows])


def write_paper(results: Json, folder: Path) -> None:
    """A file that the user has edited stays, and is named."""
    files = OwnFiles(folder)
    for name, data in _files(results):
        try:
            files.write(name, data)
        except OutputError:
            log.warning(
                "%s was edited, and is left as it is; remove it for a new one", folder / name
            )
