"""What the encoder tells the judge about a word.

It looks twice: cut close with the noise turned down, and with wide margins as it came. The first finds
a word under another talker. The second notices when it is only a part of something else.

There are two accounts of a true word. In one it is said as it was recorded, so the other sources know it
too, and the encoder only adds to them. In the other anyone says it, and the encoder all but decides.
`python -m tests.bench.encoder_fit` fits the weights.
"""

from typing import NamedTuple

import numpy as np

from nrem.confidence.cues import Cue
from nrem.encoder.matching import QUIET, WordFit

_UNLIKE, _HALF = "it is unlike the word's takes", "one half of the word did not match"
AS_RECORDED = (
    Cue("encoder", (-10.29, -2.21), 1),
    Cue("wide_look", (22.36, 4.8), 0.55, _UNLIKE),
    Cue("wholeness", (99.45, 38.16), 0, _HALF),
    Cue("unaided", (-2.52, -0.75)),
)
ANYONE = (
    Cue.constant("anyone", -2.59, 1),
    Cue.constant("close_look", 32.41, 0.55, _UNLIKE),
    Cue.constant("wide_again", -1.16),
    Cue.constant("rarity", 20.88),
    Cue.constant("whole_again", 20.06, 0, _HALF),
    Cue.constant("fullness", 7.72, 0, "a part of the word was too faint"),
    Cue.constant("cover", 3.34),
    Cue.constant("quiet", 2.63, 2, "the noise"),
    Cue.constant("length", 5.67, 0, "the word is short, so other speech may be like it"),
    Cue.constant("few_words", 2.66),
    Cue.constant("lead", 11.85, -0.2, "another word's takes are like it too"),
)

_USUAL_ROWS, _PHRASE_ROWS, _FEW_WORDS = 16, 20, 6
_EVEN, _ANY_RIVAL = 0.05, 0.2  # scores
_AUDIBLE = -1.4  # bels of noise or talk around a word


class Looks(NamedTuple):
    close: WordFit
    wide: WordFit
    rival: float  # the best score of another word in the wide look
    words: int  # in the vocabulary

    @property
    def _has_parts(self) -> float:
        """Only a long word has parts that could be said alone."""
        return min(len(self.wide.scores) / _PHRASE_ROWS, 1) ** 2

    @property
    def _is_exposed(self) -> float:
        """Whether a missing part would show. In noise or talk it may be drowned."""
        return self._has_parts * float(np.interp(self.wide.around, (QUIET, _AUDIBLE), (1, 0)))

    @property
    def _wholeness(self) -> float:
        return -self._is_exposed * max(self.wide.score - self.wide.weaker_half - _EVEN, 0)

    def as_recorded(self) -> tuple[float, ...]:
        """The values of AS_RECORDED, but for the last."""
        return 1, self.wide.score, self._wholeness

    def anyone(self) -> tuple[float, ...]:
        return (
            1,
            self.close.score,
            self.wide.score,
            -float(self.wide.heard.ordinary.mean()),
            self._wholeness,
            -self._has_parts * self.wide.lack,
            -self._is_exposed,
            -self.wide.floor,
            float(np.log(min(len(self.wide.scores) / _USUAL_ROWS, 2))),
            -float(np.log(max(self.words / _FEW_WORDS, 1))),
            -max(self.rival, _ANY_RIVAL),
        )
