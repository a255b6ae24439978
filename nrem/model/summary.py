"""A model in words."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from nrem.arrays import SILENCE
from nrem.dictionary.exemplars import Dictionary
from nrem.io.datadir.utterance import is_synthetic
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


def _typed_words(model: Model) -> Iterator[str]:
    """Nothing, unless some takes are synthetic."""
    if any(map(is_synthetic, model.speech)):
        yield from ("", f"{'word':<27}{'recorded':>11}{'synthetic':>11}")
        for word in sorted(model.takes):
            recorded, synthetic = model.take_counts(word)
            yield f"{word:<27}{recorded:>11}{synthetic:>11}"


def _own_settings(model: Model) -> Iterator[str]:
    defaults = Settings.of(dnn_steps=model.settings.network.steps).values()
    for name, value in model.settings.values().items():
        if value != defaults[name] and name not in ("sample_frequency", "num_mel_bins"):
            yield f"--{name.replace('_', '-')}={as_text(value)}"


def _cost_rows(model: Model) -> Iterator[str]:
    """What a script needs to read or write nrem-compute-costs's tables."""
    layout = model.cost_layout
    units, lengths = layout.cell_shape
    cells = f"{units} units x {lengths} lengths + 1 of cells, in steps of {layout.hop} frames"
    yield _row("Cost columns", f"{cells}; {model.topology.size} states + 1 of frames")


def describe(
    model: Model, version: int, lengths: bool = False, unlearnt: Sequence[str] = ()
) -> Iterator[str]:
    features, voice, grammar = model.settings.features, model.pooled, model.grammar
    is_cepstral = model.settings.gmm.cepstral_input
    kind = "cepstra" if is_cepstral else f"mel bands at {features.sample_frequency} Hz"
    kind = "bands from a table" if features.from_table else kind
    speech = sum(map(len, model.speech.values())) * features.seconds
    noise = sum(map(len, model.noise.values())) * features.seconds
    is_generated = any(key.startswith("generated") for key in model.noise)
    atoms = f"{len(voice.basis)} atoms in the first pass"
    gmms = f"{', '.join(voice.back_ends)}; {model.topology.size} states"
    sizes = [len(one.exemplars) for one in voice.dictionaries]
    thin = f"{sum(size < _THIN for size in sizes)} are thin, with fewer than {_THIN}"
    yield _row("Format version", version)
    yield _row("Features", f"{len(model.band_weights)} {kind}")
    yield _row(f"Vocabulary ({len(model.lexicon)})", " ".join(sorted(model.lexicon)))
    yield _row("Grammar", f"{grammar.size} states, {len(grammar.arcs)} arcs" if grammar else "")
    yield _row("Speech", f"{len(model.speech)} utterances, {speech:.0f} s; {atoms}")
    yield _row("Noise", f"{noise:.0f} s" + ", generated" * is_generated)
    yield _row("Speaker models", " ".join(model.speakers))
    yield _row("GMMs", gmms if voice.back_ends else "")
    for name, file in OPTIONAL_PARTS.items():
        yield _row(name, "yes" * (file in voice.archives))
    if unlearnt:
        yield _row("Not in network", " ".join(unlearnt))
    if model.lexicon:
        yield from _cost_rows(model)
    yield _row("Own settings", " ".join(_own_settings(model)))
    yield _row("Exemplars", f"{sum(sizes)} in {len(sizes)} dictionaries; {thin}")
    yield from _typed_words(model)
    by_unit = defaultdict(list)
    for one in voice.dictionaries:
        by_unit[one.unit].append(one)
    if by_unit:
        yield ""
        yield from _units(by_unit, lengths)
