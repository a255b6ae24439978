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

# Each with its weights: as recorded with few takes, and with many; and by anyone.
_WEIGHTS = {
    "encoder": (-5.77, 2.32, -3.84),
    "close_look": (14.65, 2.47, 29.76),
    "wide_look": (16.56, 7.26, 0.97),
    "rarity": (7.43, 4.56, 24.51),
    "speech": (0.0, 3.53, 0.0),
    "wholeness": (155.72, 27.04, 0.0),
    "fullness": (0.0, 0.0, 12.06),
    "cover": (2.5, 0.0, 2.59),
    "quiet": (-0.78, 0.08, 3.42),
    "length": (0.6, -0.71, 6.94),
    "few_words": (0.89, 0.01, 3.86),
    "lead": (5.98, 15.0, 7.86),
}
# For some, the value that is beyond doubt, and what a lower one means.
_DOUBTS = {
    "close_look": (0.55, "it is unlike the word's takes"),
    "wide_look": (0.55, "with its surroundings, it is unlike the word's takes"),
    "speech": (0, "it does not sound like speech"),
    "wholeness": (0, "one half of the word did not match"),
    "fullness": (0, "a part of the word was too faint"),
    "length": (0, "the word is short, so other speech may be like it"),
    "lead": (-0.2, "another word's takes are like it too"),
}
AS_RECORDED = tuple(
    Cue(name, one[:2], *_DOUBTS.get(name, (0, ""))) for name, one in _WEIGHTS.items()
)
ANYONE = tuple(cue._replace(weights=(_WEIGHTS[cue.name][2],) * 2) for cue in AS_RECORDED)

# For a word that no network has learnt. Its close look has no mask, so the wide one is worth more.
# `python -m tests.bench.quick_fit` fits these, except for a word with many takes.
UNAIDED = (  # beside AS_RECORDED, in place of a network's cues
    Cue("unaided", (-5.99, -1.34)),
    Cue("unaided_look", (14.25, 0.0)),  # the wide look's score again
)
_UNAIDED_WEIGHTS = {  # by anyone
    "encoder": -2.16,
    "close_look": 16.37,
    "wide_look": 11.38,
    "rarity": 22.48,
    "speech": 20.99,
    "wholeness": 0.0,
    "fullness": 9.92,
    "cover": 1.23,
    "quiet": 2.33,
    "length": 5.1,
    "few_words": 1.66,
    "lead": 7.55,
}
ANYONE_UNAIDED = tuple(cue._replace(weights=(_UNAIDED_WEIGHTS[cue.name],) * 2) for cue in ANYONE)

# By how much a decoy fits better than the takes. That is the user's own word, so it outweighs the rest.
DECOY = Cue("decoy", (200, 200), 0, "it is more like a clip that was given as other speech")

_USUAL_ROWS, _PHRASE_ROWS, _FEW_WORDS = 16, 20, 6
_EVEN, _ANY_RIVAL = 0.05, 0.2  # scores
_FOR_TAKES = 0.05  # a score
_SPEECH = 0.36  # how near speech is to the codebook, at least, even in noise
_AUDIBLE = -1.4  # bels of noise or talk around a word


class Looks(NamedTuple):
    close: WordFit
    wide: WordFit
    rival: float  # the best score of another word in the wide look
    words: int  # in the vocabulary
    decoy: float  # the best score of the word's decoys in the wide look

    @property
    def deceit(self) -> float:
        return min(self.wide.score + _FOR_TAKES - self.decoy, 0)

    def values(self) -> dict[str, float]:
        """Of the cues, by name."""
        wide, ordinary = self.wide, float(self.wide.heard.ordinary.mean())
        # Only a long word has parts that could be said alone. In noise or talk, one may be drowned.
        has_parts = min(len(wide.scores) / _PHRASE_ROWS, 1) ** 2
        is_exposed = has_parts * float(np.interp(wide.around, (QUIET, _AUDIBLE), (1, 0)))
        return {
            "encoder": 1,
            "close_look": self.close.score,
            "wide_look": wide.score,
            "rarity": -max(ordinary, _SPEECH),
            "speech": min(ordinary - _SPEECH, 0),
            "wholeness": -is_exposed * max(wide.score - wide.weaker_half - _EVEN, 0),
            "fullness": -has_parts * wide.lack,
            "cover": -is_exposed,
            "quiet": -wide.floor,
            "length": float(np.log(min(len(wide.scores) / _USUAL_ROWS, 2))),
            "few_words": -float(np.log(max(self.words / _FEW_WORDS, 1))),
            "lead": -max(self.rival, _ANY_RIVAL),
        }


NO_FIT = {"encoder": 1, "rarity": -_SPEECH, "lead": -_ANY_RIVAL}  # the rest are 0
