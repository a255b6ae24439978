"""The results as RESULTS.md, results.json, report.html and the files for a paper."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from nrem.evaluation.pages import write_page
from nrem.evaluation.paper import write_paper
from nrem.evaluation.plots import confidence_plots, mark, snr_plots
from nrem.evaluation.rejection_results import ALLOWED, MARKED
from nrem.evaluation.results import Json
from nrem.evaluation.tables import difference_tables, edit_tables, grid_tables, metric_table
from nrem.io.output import write_lines

_NOTE = (
    "Columns are SNRs in dB. Brackets hold 95% bootstrap intervals over sentences. "
    "CPU is core-seconds for each second of audio, start-up included."
)


def _as_text(text: str) -> str:
    """Markdown would take these for a cell's end, a tag, a link, an entity or code."""
    return re.sub(r"[\\|`]|<(?=\S)|&(?=#?\w+;)|(?<=\])\(", r"\\\g<0>", " ".join(text.split()))


def _markdown(results: Json, tables: list[Json]) -> Iterator[str]:
    yield from (
        f"# {_as_text(results['title'])}",
        "",
        f"{results['utterances']} utterances, {results['seconds']} s. {_NOTE}",
    )
    for table in tables:
        rows = [[_as_text(cell) for cell in row] for row in (table["head"], *table["rows"])]
        widths = [max(2, *map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        yield from ("", f"## {_as_text(table['heading'])}", "")
        for first, *rest in rows:
            yield (
                "| "
                + " | ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
                + " |"
            )


def write_report(results: Json, out: Path, *, with_grids: bool = False) -> None:
    tables = [metric_table(results, metric) for metric in results["tables"]]
    write_lines(out / "results.json", [json.dumps(results, indent=1, ensure_ascii=False)])
    sections = [
        table | {"plots": snr_plots(systems, results["columns"], table["heading"])}
        for table, systems in zip(tables, results["tables"].values(), strict=True)
    ]
    more = (
        (grid_tables(results) if with_grids else [])
        + difference_tables(results)
        + edit_tables(results)
    )
    write_page(
        out / "report.html",
        "report.html",
        results=results,
        sections=sections + more,
        confidence_plots=confidence_plots(results["confidences"]),
        mark=mark,
        note=_NOTE,
        allowed=ALLOWED,
        marked=MARKED,
    )
    write_lines(out / "RESULTS.md", _markdown(results, tables + more))
    write_paper(results, out / "paper")
