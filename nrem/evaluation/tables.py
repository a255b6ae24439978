"""The results as tables of text. Each has a heading, a head, rows, and the columns that are means."""

from collections.abc import Sequence

from nrem.evaluation.results import AT_ALLOWED, Json
from nrem.evaluation.significance import LEVEL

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


def style_of(metric: str) -> tuple[str, int]:
    return _METRICS.get(metric, (metric, 2))


def _shown(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def metric_table(results: Json, metric: str) -> Json:
    heading, decimals = style_of(metric)
    systems = results["tables"][metric]
    extras = ["CPU"] + ["unscored"] * any(system.get("unscored") for system in systems)
    rows = []
    for system in systems:
        cells = [system["system"]]
        for column in results["columns"]:
            value = system["values"][column["name"]]
            interval = system.get("intervals", {}).get(column["name"])
            cells.append(_shown(value, decimals))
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


def edit_tables(results: Json) -> list[Json]:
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


def _difference(system: Json, base: Json, name: str, decimals: int) -> str:
    if system["values"][name] is None or base["values"][name] is None:
        return "-"
    mark = "*" * (system["p_values"].get(name, 1) < LEVEL)
    return f"{system['values'][name] - base['values'][name]:+.{decimals}f}{mark}"


def difference_tables(results: Json) -> list[Json]:
    """For each metric that several systems have: each against the one that they were tested against."""
    names, tables = [column["name"] for column in results["columns"]], []
    for metric, systems in results["tables"].items():
        if others := [one for one in systems if "versus" in one]:
            base = next(one for one in systems if "versus" not in one)
            heading, decimals = style_of(metric)
            rows = [
                [one["system"], *(_difference(one, base, name, decimals) for name in names)]
                for one in others
            ]
            heading += f": difference from {base['system']}, with * where p < {LEVEL}"
            tables.append(
                {"heading": heading, "head": ["System", *names], "rows": rows, "means": []}
            )
    return tables


def grid_tables(results: Json) -> list[Json]:
    """For each metric and system: a row for each noise, a column for each SNR, and their means."""
    names = {(one["set"], one["snr"]): one["name"] for one in results["columns"] if "snr" in one}
    noises, snrs = (list(dict.fromkeys(place[n] for place in names)) for n in (0, 1))
    head, tables = ["Noise", *(f"{snr:g} dB" for snr in snrs), "mean"], []
    for metric, systems in results["tables"].items() if names else ():
        heading, decimals = style_of(metric)
        for one in systems:
            grid = [
                [one["values"].get(names.get((noise, snr))) for snr in snrs] for noise in noises
            ]
            grid.append([_mean(column) for column in zip(*grid, strict=True)])
            rows = [
                [name, *(_shown(value, decimals) for value in [*row, _mean(row)])]
                for name, row in zip([*noises, "mean"], grid, strict=True)
            ]
            title = f"{heading}: {one['system']}, by noise and SNR"
            tables.append({"heading": title, "head": head, "rows": rows, "means": [len(head) - 1]})
    return tables


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
