"""In heavy noise, the network hears a piece again, after the first pass has turned the noise down.

The first pass knows what the network cannot: the noise around this very utterance, and whose voice it
is. It costs more than all the rest of fusion, so it runs only below --first-pass-below.
"""

from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.settings.decoding import Curve, Scoring
from nrem.sources.base import Source
from nrem.sources.dnn import ARCHIVE, Hybrid
from nrem.sources.evidence import Evidence
from nrem.sources.sc import SparseClassification

# These were chosen on the open digits' dev set.
_LEFT = 0.4  # is added to the mask, since the network has never seen the holes that one leaves
_SHARE = 0.5  # of the network's say, that goes to its second hearing
_VOTES = 0.7  # the weight of the first pass's own activations
_NO_SPEECH = -12.0  # dB; half of all noise alone is estimated lower, and hardly any speech at -5 dB


class SecondHearing(Source):
    """Its costs are a correction to the network's."""

    archive = ARCHIVE

    @cached_property
    def _enhanced(self) -> Evidence:
        gains = self.evidence.analysis.mask + np.float32(_LEFT)
        in_pauses = float(np.percentile(gains.mean(axis=1), 25))
        return self.evidence.reduced_to(self.evidence.observed * gains, in_pauses)

    def costs(self, scoring: Scoring) -> Floats:
        first, second = (one.source(Hybrid) for one in (self.evidence, self._enhanced))
        votes = self.evidence.source(SparseClassification).costs(scoring)
        return _SHARE * (second.costs(scoring) - first.costs(scoring)) + _VOTES * votes

    def weight(self, scoring: Scoring) -> Curve:
        snr = self.evidence.source(Hybrid).analysis.snr
        is_heavy = _NO_SPEECH < snr < self.model.settings.search.first_pass_below
        return scoring.weight_dnn if is_heavy else (0, 0, 0)
