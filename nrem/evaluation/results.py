"""Several systems' output on one data dir, gathered into the figures of results.json."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.evaluation.rejection_results import ALLOWED, curves, read_trials, right_at_allowed
from nrem.evaluation.scores import mean_and_gaps, read_scores
from nrem.evaluation.significance import paired_p, paired_p_of_scores
from nrem.evaluation.words import NOTHING, bootstrap_interval, clip_errors, confusions, is_word
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import find_utterances, read_data_dir
from nrem.io.kaldi.table import read_transcripts
from nrem.io.text import read_keyed
from nrem.search.edits import count_errors, error_counts

Json = dict[str, Any]

AT_ALLOWED = f"right at {ALLOWED}% false acceptance"

_WORST = 10


def split_condition(name: str) -> tuple[str, float | None]:
    """A_-5 is set A at -5 dB. Any other name is a set of its own, with no SNR."""
    group, _, snr = name.rpartition("_")
    try:
        return group, float(snr)
    except ValueError:
        return name, None


def _columns(conditions: Mapping[str, str], lowest_snr: float) -> list[Json]:
    """Each condition, and after those of each set their mean, with the keys that count in it."""
    keys, groups = defaultdict(list), defaultdict(dict)  # type: ignore[var-annotated]
    for key, name in conditions.items():
        keys[name].append(key)
        groups[split_condition(name)[0]][split_condition(name)[1]] = name
    columns = []
    for group, names in sorted(groups.items(), key=lambda item: (None not in item[1], item[0])):
        snrs = sorted((snr for snr in names if snr is not None), reverse=True)
        lead = f"{group} " if sum(set(other) != {None} for other in groups.values()) > 1 else ""
        columns += [{"name": group, "keys": keys[names[None]]}] if None in names else []
        columns += [
            {"name": f"{lead}{snr:g}", "set": group, "snr": snr, "keys": keys[names[snr]]}
            for snr in snrs
        ]
        if len(counted := [snr for snr in snrs if snr >= lowest_snr]) > 1:
            name = lead + ("mean" if counted == snrs else f"{counted[-1]:g}-{counted[0]:g}")
            pooled = [key for snr in counted for key in keys[names[snr]]]
            columns.append({"name": name, "set": group, "is_mean": True, "keys": pooled})
    return columns


def _cpu_seconds(folder: Path) -> float | None:
    """What the jobs' stamps record."""
    stamps = [json.loads(path.read_text()) for path in folder.glob("log/*.done")]
    return sum(stamp["cpu_seconds"] for stamp in stamps) if stamps else None


def _by_sentence(values: Mapping[str, Any], column: Json, conditions: Mapping[str, str]) -> Floats:
    """The same sentence recurs at every SNR, so it is sentences that are independent, not utterances."""
    sentences: dict[str, Any] = defaultdict(int)
    for key in column["keys"]:
        sentences[key.removesuffix(conditions[key])] += values.get(key, np.nan)
    return np.array(list(sentences.values()))


def _add_p_values(
    rows: Sequence[Json],
    measured: Sequence[Mapping[str, Any]],
    versus: str | None,
    columns: Sequence[Json],
    conditions: Mapping[str, str],
) -> None:
    """Test each row against the one that is named, or else the first. `measured` is each one's, by key."""
    base = next((n for n, row in enumerate(rows) if row["system"] == versus), 0)
    for row, own in zip(rows, measured, strict=True):
        if row is not rows[base]:
            row |= {"versus": rows[base]["system"], "p_values": {}}
            for column in columns:
                first, second = (
                    _by_sentence(one, column, conditions) for one in (own, measured[base])
                )
                are_counts = first.ndim == 2
                p = (
                    paired_p(first[:, 0], second[:, 0])
                    if are_counts
                    else paired_p_of_scores(first, second)
                )
                row["p_values"][column["name"]] = float(f"{p:.3g}")


def _recognition_row(
    counts: Mapping[str, Any],
    columns: Sequence[Json],
    conditions: Mapping[str, str],
    as_accuracy: bool,
) -> Json:
    def shown(rate: float) -> float:
        return round(100 - rate if as_accuracy else rate, 2)

    values: Json = {}
    intervals = {}
    for column in columns:
        errors, words = _by_sentence(counts, column, conditions).T
        if as_accuracy and not words.any():
            values[column["name"]] = None
            continue
        values[column["name"]] = shown(100 * errors.sum() / max(words.sum(), 1))
        intervals[column["name"]] = sorted(map(shown, bootstrap_interval(errors, words)))
    return {"values": values, "intervals": intervals}


def _edits(pairs: Mapping[str, Any], columns: Sequence[Json]) -> Json:
    """For each column: insertions, deletions and substitutions, in percent of the words said."""
    counts = dict(zip(pairs, count_errors(list(pairs.values())), strict=True))
    totals = {one["name"]: np.sum([counts[key] for key in one["keys"]], axis=0) for one in columns}
    return {
        name: (100 * total[:3] / max(total[3], 1)).round(2).tolist()
        for name, total in totals.items()
    }


def _score_row(scores: Mapping[str, float], columns: Sequence[Json]) -> Json:
    means = {
        column["name"]: mean_and_gaps([scores.get(key, np.nan) for key in column["keys"]])[0]
        for column in columns
    }
    keys = {key for column in columns for key in column["keys"]}
    unscored = mean_and_gaps([scores.get(key, np.nan) for key in keys])[1]
    return {
        "values": {name: None if mean is None else round(mean, 3) for name, mean in means.items()},
        "unscored": unscored,
    }


def _errors_of(label: str, pairs: Mapping[str, Any], counts: Mapping[str, Any]) -> Json:
    found = confusions(list(pairs.values()))
    words = [*sorted({word for pair in found for word in pair} - {NOTHING}), NOTHING]
    wrong = [key for key in pairs if counts[key][0]]
    worst = sorted(wrong, key=lambda key: -counts[key][0])[:_WORST]
    return {
        "system": label,
        "words": words,
        "confusions": [[found[said, heard] for heard in words] for said in words],
        "worst": [
            {
                "key": key,
                "errors": int(counts[key][0]),
                "said": " ".join(pairs[key][0]),
                "heard": " ".join(pairs[key][1]),
            }
            for key in worst
        ],
    }


def _transcribed(data: Path) -> list[Utterance]:
    """In a folder of words, a recording that lies in no word's subfolder is of unknown words."""
    if (data / "wav.scp").exists() or (data / "text").exists():
        return read_data_dir(data, transcribed=True)
    found = find_utterances([data], transcribed=True, keep_non_words=True)
    return [replace(one, words=one.words or ()) for one in found]


def _pairs(hypotheses: Path, data: Path, utterances: Sequence[Utterance]) -> Json:
    """What was said and what was heard, by key."""
    heard = read_transcripts(f"ark:{hypotheses}")
    if missing := [one.key for one in utterances if one.key not in heard or one.words is None]:
        raise InputError(f"{hypotheses} or {data / 'text'} has no line for {missing[0]}")
    return {one.key: (one.words or (), heard[one.key]) for one in utterances}


def _known_only(columns: Sequence[Json], said: Mapping[str, Sequence[str]]) -> list[Json]:
    known = {key for key, words in said.items() if any(map(is_word, words))}
    return [
        column | {"keys": [key for key in column["keys"] if key in known]} for column in columns
    ]


def collect_results(
    data: Path,
    systems: Sequence[tuple[str, Path]],
    title: str,
    keywords: Sequence[int],
    lowest_snr: float,
    *,
    clips: bool = False,
    versus: str | None = None,
) -> Json:
    """The main table has word error, or the accuracy of the `keywords`, or that of whole `clips`."""
    utterances = _transcribed(data)
    said = {one.key: one.words or () for one in utterances}
    named = read_keyed(data / "utt2cond") if (data / "utt2cond").exists() else {}
    conditions = {key: named[key].text if key in named else "all" for key in said}
    columns = _columns(conditions, lowest_snr)
    duration = sum((audio := one.audio()).length / audio.rate for one in utterances)
    metric = "clip accuracy" if clips else "keyword accuracy" if keywords else "word error"
    errors_in = clip_errors if clips else partial(error_counts, places=keywords)
    tables, confidences = defaultdict(list), []
    measured: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
    errors, fewest = None, np.inf
    for label, folder in systems:
        cpu = _cpu_seconds(folder)
        head = {"system": label, "cpu_per_second": cpu and round(cpu / duration, 4)}
        if not any((folder / name).exists() for name in ("hyp", "scores")):
            raise InputError(f"{folder} has neither hyp nor scores")
        if not (folder / "hyp").exists():
            for name, scores in read_scores(folder / "scores").items():
                tables[name].append(head | _score_row(scores, columns))
                measured[name].append(scores)
            continue
        pairs = _pairs(folder / "hyp", data, utterances)
        counts = dict(zip(pairs, errors_in(list(pairs.values())), strict=True))
        row = _recognition_row(counts, columns, conditions, as_accuracy=clips or bool(keywords))
        tables[metric].append(head | row | {"edits": _edits(pairs, columns)})
        measured[metric].append(counts)
        if (total := sum(count[0] for count in counts.values())) < fewest:
            errors, fewest = _errors_of(label, pairs, counts), total
        if trials := read_trials(folder / "ctm", said, utterances):
            confidences.append({"system": label} | curves(list(trials.values())))
        if right := right_at_allowed(trials, conditions):
            tables[AT_ALLOWED].append(head | _score_row(right, _known_only(columns, said)))
    for name, by_system in measured.items():
        _add_p_values(tables[name], by_system, versus, columns, conditions)
    shown = [
        {name: value for name, value in column.items() if name != "keys"} for column in columns
    ]
    return {
        "title": title,
        "utterances": len(utterances),
        "seconds": round(duration),
        "columns": shown,
        "tables": dict(tables),
        "confidences": confidences,
        "errors": errors,
    }
