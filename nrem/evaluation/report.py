"""The results as RESULTS.md, results.json and report.html."""

import json
from collections.abc import Iterator
from pathlib import Path

from nrem.evaluation.pages import write_page
from nrem.evaluation.plots import confidence_plots, mark, snr_plots
from nrem.evaluation.rejection_results import ALLOWED, MARKED
from nrem.evaluation.results import AT_ALLOWED, Json
from nrem.io.output import write_lines

# For each metric, its heading and its decimals.
_METRICS = {
    "word error": ("Word error, %", 1),
    "keyword accuracy": ("Keyword accuracy, %", 1),
    "clip accuracy": ("Clips that give exactly their words, %", 1),
    AT_ALLOWED: (f"{AT_ALLOWED.capitalize()}, %", 1),
    "si-sdr": ("SI-SDR, dB", 1),
    "sdr": ("SDR, dB", 1),
    "pesq": ("PESQ", 2),
    "stoi": ("STOI", 2),
    "missed": ("Speech frames missed, %", 1),
    "false-alarm": ("Other frames taken for speech, %", 1),
}
_NOTE = (
    "Columns are SNRs in dB. Brackets hold 95% bootstrap intervals over sentences. "
    "CPU is core-seconds for each second of audio, start-up included."
)


def _table(results: Json, metric: str) -> Json:
    heading, decimals = _METRICS.get(metric, (metric, 2))
    systems = results["tables"][metric]
    extras = ["CPU"] + ["unscored"] * any(system.get("unscored") for system in systems)
    rows = []
    for system in systems:
        cells = [system["system"]]
        for column in results["columns"]:
            value = system["values"][column["name"]]
            interval = system.get("intervals", {}).get(column["name"])
            cells.append("-" if value is None else f"{value:.{decimals}f}")
            if interval and column.get("is_mean"):
                cells[-1] += " [{:.1f}, {:.1f}]".format(*interval)
        cpu = system["cpu_per_second"]
        last = [f"{cpu:.3f}" if cpu else "-", str(system.get("unscored"))]
        rows.append([*cells, *last[: len(extras)]])
    means = [n + 1 for n, column in enumerate(results["columns"]) if column.get("is_mean")]
    return {
        "heading": heading,
        "head": ["System", *(column["name"] for column in results["columns"]), *extras],
        "rows": rows,
        "means": means,
    }


def _edit_tables(results: Json) -> list[Json]:
    """One, if any system gave words."""
    names = [column["name"] for column in results["columns"]]
    rows = [
        [one["system"], *("{:.1f}/{:.1f}/{:.1f}".format(*one["edits"][name]) for name in names)]
        for systems in results["tables"].values()
        for one in systems
        if "edits" in one
    ]
    heading = "Insertions/deletions/substitutions, % of the words"
    table = {"heading": heading, "head": ["System", *names], "rows": rows, "means": [], "plots": []}
    return [table] if rows else []


def _markdown(results: Json, tables: list[Json]) -> Iterator[str]:
    yield from (
        f"# {results['title']}",
        "",
        f"{results['utterances']} utterances, {results['seconds']} s. {_NOTE}",
    )
    for table in tables:
        rows = [
            [cell.replace("|", "\\|") for cell in row] for row in (table["head"], *table["rows"])
        ]
        widths = [max(2, *map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        yield from ("", f"## {table['heading']}", "")
        for first, *rest in rows:
            yield (
                "| "
                + " | ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
                + " |"
            )


def write_report(results: Json, out: Path) -> None:
    tables = [_table(results, metric) for metric in results["tables"]]
    write_lines(out / "results.json", [json.dumps(results, indent=1, ensure_ascii=False)])
    sections = [
        table | {"plots": snr_plots(systems, results["columns"], table["heading"])}
        for table, systems in zip(tables, results["tables"].values(), strict=True)
    ]
    edits = _edit_tables(results)
    write_page(
        out / "report.html",
        "report.html",
        results=results,
        sections=sections + edits,
        confidence_plots=confidence_plots(results["confidences"]),
        mark=mark,
        note=_NOTE,
        allowed=ALLOWED,
        marked=MARKED,
    )
    write_lines(out / "RESULTS.md", _markdown(results, tables + edits))
