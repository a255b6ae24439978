"""The archives of a model folder: writing them, and opening them without reading more than is used."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dictionary.archive import as_dictionaries, read_sources, sources_line, write_dictionaries
from nrem.errors import InputError, blame
from nrem.features.level import check_features
from nrem.io.kaldi.mapped import OnDemand, map_archive
from nrem.io.kaldi.matrix import read_ints
from nrem.io.kaldi.table import Entry, write_arrays
from nrem.io.output import write_lines
from nrem.io.text import read_keyed
from nrem.model.parts import Voice

CONTENTS = "contents.txt"  # how many entries each archive has, so that a cut between two shows
# The files of the examples themselves. Any other archive belongs to a source of evidence.
_EXAMPLES = {
    *(f"{name}.ark" for name in ("speech", "states", "pdfs", "noise", "exemplars")),
    *(f"{name}_spectra.ark" for name in ("speech", "noise")),
    "basis.sources",
}
_LEAST_SHARED = 100_000  # values
_LARGEST_LOG = 60  # of a magnitude; more would overflow


def _for_products(values: Floats) -> Floats:
    """Matrix products need aligned values. Large ones that are stay in the file, for all jobs to share."""
    is_usable = values.flags.aligned and values.dtype == np.float32
    return values if is_usable and values.size >= _LEAST_SHARED else np.array(values, np.float32)


class ArchiveWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._counts: dict[str, int] = {}

    def archive(self, name: str, entries: Mapping[str, Floats], *, compress: bool = False) -> None:
        with write_arrays(f"ark:{self._folder / name}", compress=compress) as write:
            for key, values in entries.items():
                write(key, values)
        self._counts[name] = len(entries)

    def spectra(self, name: str, spectra: Mapping[str, Floats]) -> None:
        def logs(key: str) -> Floats:
            values = spectra[key]
            return np.log(values + values.max() * 1e-5 + 1e-20)

        self.archive(f"{name}_spectra.ark", OnDemand(spectra, logs), compress=True)

    def voice(self, voice: Voice) -> None:
        """This comes last, since it also lists what has been written."""
        for name, entries in voice.archives.items():
            self.archive(name, entries)
        write_dictionaries(f"ark:{self._folder / 'exemplars.ark'}", voice.dictionaries)
        self._counts["exemplars.ark"] = len(voice.dictionaries)
        write_lines(self._folder / "basis.sources", [sources_line("speech", voice.basis)])
        self._counts["basis.sources"] = len(voice.basis)
        write_lines(self._folder / CONTENTS, (f"{name} {n}" for name, n in self._counts.items()))


@dataclass(frozen=True)
class ArchiveReader:
    folder: Path
    sealed: Collection[Path]  # archives that are as nrem wrote them, so their values need no check
    ignored: Collection[str] = ()

    def _check_count(self, name: str, found: int) -> None:
        line = read_keyed(self.folder / CONTENTS).get(name)
        if not line or line.text != str(found):
            raise InputError(
                f"{self.folder / name}: truncated or changed: {found} entries, "
                f"which {CONTENTS} does not list"
            )

    def _matrices(self, name: str) -> Mapping[str, Floats]:
        entries = map_archive(self.folder / name)
        self._check_count(name, len(entries))
        return entries

    def labels(self, name: str) -> dict[str, Ints]:
        entries = dict(map_archive(self.folder / name, read_ints))
        self._check_count(name, len(entries))
        return entries

    def magnitudes(self, name: str, bands: int | None) -> dict[str, Floats]:
        entries, is_sealed = dict(self._matrices(name)), self.folder / name in self.sealed
        for key, values in entries.items():
            if not is_sealed or bands not in (None, values.shape[1]):
                with blame(f"{self.folder / name}: key {key}"):
                    entries[key] = check_features(values, bands, is_mel=False)
        if entries and not is_sealed and not any(values.any() for values in entries.values()):
            raise InputError(f"{self.folder / name}: damaged: all zeros")
        return entries

    def spectra(self, name: str, mels: Mapping[str, Floats], bins: int) -> Mapping[str, Floats]:
        """The STFT magnitudes that go with the archive of that name, each unpacked when asked for."""
        file = f"{name}_spectra.ark"
        logs = self._matrices(file)

        def load(key: str) -> Floats:
            values = logs.get(key, np.zeros(0))
            if values.shape != (len(mels[key]), bins) or not np.all(values < _LARGEST_LOG):
                raise InputError(f"{self.folder / file}: {key} does not fit {name}.ark")
            return np.exp(values)

        return OnDemand(mels, load)

    def first_width(self, name: str) -> int | None:
        return next((values.shape[1] for values in self._matrices(name).values()), None)

    def _source_files(self) -> Iterable[str]:
        for name in read_keyed(self.folder / CONTENTS):
            if name not in _EXAMPLES and name not in self.ignored:
                if name != Path(name).name or not os.path.isfile(self.folder / name):
                    raise InputError(f"{self.folder / name} is missing, though {CONTENTS} lists it")
                yield name

    def voice(self) -> Voice:
        exemplars = self.magnitudes("exemplars.ark", None)
        entries = (Entry(key, partial(exemplars.__getitem__, key)) for key in exemplars)
        sources = self.folder / "exemplars.sources" if exemplars else None
        dictionaries = as_dictionaries(str(self.folder / "exemplars.ark"), entries, sources)
        basis = read_sources(self.folder / "basis.sources").get("speech", [])
        self._check_count("basis.sources", len(basis))
        archives = {
            name: {key: _for_products(values) for key, values in self._matrices(name).items()}
            for name in self._source_files()
        }
        return Voice(archives, dictionaries, basis)
