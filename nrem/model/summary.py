"""A model in words."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from nrem.arrays import SILENCE
from nrem.dictionary.exemplars import Dictionary
from nrem.model.parts import Model
from nrem.settings import Settings
from nrem.settings.base import as_text
from nrem.settings.methods import OPTIONAL_PARTS

_THIN = 3  # exemplars
_FEW_RECORDINGS = 10


def _row(name: str, text: object) -> str:
    return textwrap.fill(
        str(text) or "none",
        100,
        initial_indent=f"{name:<18}",
        subsequent_indent=" " * 18,
        break_on_hyphens=False,
    )


def _units(by_unit: dict[str, list[Dictionary]], lengths: bool) -> Iterator[str]:
    yield f"{'unit':<16}{'recordings':>11}{'exemplars':>11}{'lengths':>9}{'thin':>6}"
    for unit, found in by_unit.items():
        counts = {one.length: len(one.exemplars) for one in found}
        takes = len({source for one in found for source in one.sources})
        thin = sum(count < _THIN for count in counts.values())
        remark = "  few recordings" * (takes < _FEW_RECORDINGS and unit != SILENCE)
        span = f"{min(counts)}-{max(counts)}"
        yield f"{unit:<16}{takes:>11}{sum(counts.values()):>11}{span:>9}{thin:>6}{remark}"
        if lengths:
            yield _row("", " ".join(f"{length}:{count}" for length, count in counts.items()))


def describe(model: Model, version: int, lengths: bool = False) -> Iterator[str]:
    features, voice = model.settings.features, model.pooled
    defaults = Settings.of(dnn_steps=model.settings.network.steps).values()
    seconds = [
        sum(map(len, part.values())) * features.seconds for part in (model.speech, model.noise)
    ]
    changed = {
        name: value
        for name, value in model.settings.values().items()
        if value != defaults[name] and name not in ("sample_frequency", "num_mel_bins")
    }
    by_unit = defaultdict(list)
    for one in voice.dictionaries:
        by_unit[one.unit].append(one)
    yield _row("Format version", version)
    yield _row(
        "Features",
        f"{len(model.band_weights)} "
        + (
            "cepstra"
            if model.settings.gmm.cepstral_input
            else f"mel bands at {features.sample_frequency} Hz"
        ),
    )
    yield _row(f"Vocabulary ({len(model.lexicon)})", " ".join(sorted(model.lexicon)))
    yield _row(
        "Grammar",
        f"{model.grammar.size} states, {len(model.grammar.arcs)} arcs" if model.grammar else "",
    )
    yield _row(
        "Speech",
        f"{len(model.speech)} utterances, {seconds[0]:.0f} s; {len(voice.basis)} atoms in the first pass",
    )
    yield _row(
        "Noise",
        f"{seconds[1]:.0f} s"
        + ", generated" * any(key.startswith("generated") for key in model.noise),
    )
    yield _row("Speaker models", " ".join(model.speakers))
    yield _row(
        "GMMs",
        f"{', '.join(voice.back_ends)}; {model.topology.size} states" if voice.back_ends else "",
    )
    for name, file in OPTIONAL_PARTS.items():
        yield _row(name, "yes" * (file in voice.archives))
    yield _row(
        "Own settings",
        " ".join(f"--{name.replace('_', '-')}={as_text(value)}" for name, value in changed.items()),
    )
    thin = sum(len(one.exemplars) < _THIN for one in voice.dictionaries)
    total = sum(len(one.exemplars) for one in voice.dictionaries)
    yield _row(
        "Exemplars",
        f"{total} in {len(voice.dictionaries)} dictionaries; {thin} are thin, with fewer than {_THIN}",
    )
    if by_unit:
        yield ""
        yield from _units(by_unit, lengths)
