"""A word's recorded takes as a witness: they find no word, but say how like one the input is."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats, Span
from nrem.confidence.cues import Cue
from nrem.confidence.likeness import Likeness, likeness
from nrem.confidence.takes import ARCHIVE, stored_takes
from nrem.features.spectrum import as_mono
from nrem.model.parts import Archives
from nrem.sources.base import Source
from nrem.sources.lesson import Rewording
from nrem.sources.registry import hearing_of

_LIKE_NOISE = "its recordings explain little more than noise alone would"
_QUIETEST = 25  # percent of the frames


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

    def _speech_and_pauses(self, word: str) -> tuple[Floats, Floats, Floats]:
        """What was heard, the speech in it, and for each frame how surely it is a pause."""
        features, hearing = self.model.settings.features, hearing_of(self.evidence)
        if hearing and word in hearing.words:
            parts = hearing.analysis.observed, hearing.analysis.speech
            return as_mono(parts[0], features), as_mono(parts[1], features), hearing.pause**4
        # With no network to say, the quietest frames are the noise, and it is subtracted.
        observed = as_mono(self.evidence.observed, features)
        powers = np.square(observed).sum(axis=1)
        is_pause = powers <= np.percentile(powers, _QUIETEST)
        speech = np.sqrt(np.maximum(observed**2 - np.square(observed[is_pause]).mean(axis=0), 0))
        return observed, speech * ~is_pause[:, None], is_pause.astype(np.float32)

    def cue_values(self, word: Span) -> Sequence[float]:
        takes = self.evidence.engine.ready(stored_takes)
        if word.label not in takes.by_word:
            return 0, 0
        observed, speech, pauses = self._speech_and_pauses(word.label)
        during, in_pause = slice(word.start, word.end), pauses + 1e-8
        level = np.sqrt(np.mean(speech[during] ** 2)) + 1e-10
        noise = np.sqrt(in_pause @ (observed - speech) ** 2 / in_pause.sum()) / level
        own = {word.label: takes.by_word[word.label]}
        found = likeness(observed[during] / level, noise, word.label, own)
        unusual = Likeness(*(found - takes.usual_in(noise)))
        return unusual.nearness, unusual.over_noise
