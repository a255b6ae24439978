"""A word's recorded takes as a witness: they find no word, but say how like one the input is."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Span
from nrem.confidence.cues import Cue
from nrem.confidence.likeness import Likeness, likeness
from nrem.confidence.takes import ARCHIVE, stored_takes
from nrem.features.spectrum import as_mono
from nrem.model.parts import Archives
from nrem.sources.base import Source
from nrem.sources.lesson import Rewording
from nrem.sources.registry import hearing_of

_LIKE_NOISE = "its recordings explain little more than noise alone would"


class RecordedTakes(Source):
    archive = ARCHIVE
    # Both are against what is usual for the model's takes.
    cues = (
        Cue("nearness", (5.27, 2.78), 0, "it is far from the word's own recordings", 1.45),
        Cue("over_noise", (8.73, 3.65), 0, _LIKE_NOISE, 14.08),
    )

    @classmethod
    def reworded(cls, archives: Archives, rewording: Rewording) -> Archives:
        if ARCHIVE not in archives:  # a speaker's voice
            return archives
        return archives | {ARCHIVE: rewording.applied_to(archives[ARCHIVE], ":")}

    def takes(self, word: str) -> int | None:
        return self.evidence.engine.ready(stored_takes).counts.get(word)

    def cue_values(self, word: Span) -> Sequence[float]:
        takes, hearing = self.evidence.engine.ready(stored_takes), hearing_of(self.evidence)
        if word.label not in takes.by_word or not hearing:
            return 0, 0
        during, features = slice(word.start, word.end), self.model.settings.features
        observed = as_mono(hearing.analysis.observed, features)
        speech = as_mono(hearing.analysis.speech, features)
        level = np.sqrt(np.mean(speech[during] ** 2)) + 1e-10
        in_pause = hearing.pause**4 + 1e-8
        noise = np.sqrt(in_pause @ (observed - speech) ** 2 / in_pause.sum()) / level
        own = {word.label: takes.by_word[word.label]}
        found = likeness(observed[during] / level, noise, word.label, own)
        unusual = Likeness(*(found - takes.usual_in(noise)))
        return unusual.nearness, unusual.over_noise
