"""Wake phrases and personal commands, scored from each clip's words and their confidences."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.phrases import TALK
from nrem.evaluation.rejection import Trial, thresholds_for
from nrem.evaluation.rejection_results import ALLOWED
from nrem.io.datadir.ctm import read_confidences
from nrem.io.datadir.utterances import read_data_dir
from nrem.io.text import read_keyed


def _surest(trial: Trial, word: str | None = None) -> float:
    """Of that word, or of any; 0 if it was not heard."""
    is_counted = np.array([word in (None, heard) for heard in trial.heard], bool)
    return float(trial.confidences[is_counted].max(initial=0))


@dataclass(frozen=True)
class Detections:
    """One system's. All figures but the false alarms are percentages."""

    trials: Mapping[str, Sequence[Trial]]  # by condition
    hours: float  # of talk

    @staticmethod
    def read(pairs: Sequence[tuple[Path, Path]]) -> "Detections":
        """From data dirs, each with its CTM."""
        trials, hours = defaultdict(list), 0.0
        for data, ctm in pairs:
            heard, conditions = read_confidences(ctm), read_keyed(data / "utt2cond")
            for one in read_data_dir(data, transcribed=True):
                condition = conditions[one.key].text
                trials[condition].append(Trial.of(one.words or (), heard.get(one.key, ())))
                if condition == TALK:
                    hours += (audio := one.audio()).length / audio.rate / 3600
        return Detections(trials, hours)

    def _alarms(self) -> Floats:
        return np.concatenate([trial.confidences for trial in self.trials[TALK]])

    def alarms_an_hour(self, threshold: float) -> float:
        return float(np.sum(self._alarms() > threshold) / self.hours)

    def threshold_for(self, alarms_an_hour: float) -> float:
        """The lowest, for all phrases together, that gives no more false alarms."""
        descending = np.append(np.sort(self._alarms())[::-1], 0)
        return float(descending[min(int(alarms_an_hour * self.hours), len(descending) - 1)])

    def missed(self, condition: str, threshold: float) -> float:
        own = [_surest(trial, trial.said[0]) for trial in self.trials[condition]]
        return 100 * float(np.mean(np.array(own) <= threshold))

    def missed_with_no_alarm(self, condition: str) -> float:
        """Each phrase's threshold is its own highest confidence in the talk, which is an oracle's."""
        phrases = {trial.said[0] for trial in self.trials[condition]}
        top = {word: max(_surest(talk, word) for talk in self.trials[TALK]) for word in phrases}
        trials = self.trials[condition]
        return 100 * float(np.mean([_surest(one, *one.said) <= top[one.said[0]] for one in trials]))

    def passed(self, condition: str, threshold: float) -> float:
        """Of the clips that hold none of the words."""
        unknown = [trial for trial in self.trials[condition] if not trial.said]
        return 100 * float(np.mean([_surest(trial) > threshold for trial in unknown]))

    def right(self, condition: str, threshold: float, *, best_only: bool = False) -> float:
        """Of the known clips, those that give exactly their word, or whose surest word is theirs."""
        known = [trial for trial in self.trials[condition] if trial.said]
        if best_only:
            return 100 * float(
                np.mean([_surest(t) == _surest(t, *t.said) > threshold for t in known])
            )
        return 100 * float(np.mean([trial.is_right(np.array([threshold])) for trial in known]))

    def allowed_threshold(self, condition: str) -> float:
        unknown = [trial for trial in self.trials[condition] if not trial.said]
        return float(thresholds_for(unknown, np.array([ALLOWED]))[0])
