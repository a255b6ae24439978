"""N-REM with a divergence from outside the package."""

from functools import cached_property

from nrem.arrays import Floats
from nrem.decomposition.any_divergence import AnyMatcher
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.decomposition.matching import Matcher
from nrem.errors import InputError
from nrem.search.refine import Refiner
from nrem.sources.nrem import ExemplarMatching


class DivergenceMatching(ExemplarMatching):
    """Subclass it, and give `divergence`. All else is as in `--method nrem`."""

    def divergence(self, observed: Floats, fit: Floats) -> Floats:
        """The cost of each value, which is least where the two are equal. Both are positive."""
        raise InputError(f"{type(self).__name__} must define divergence(self, observed, fit)")

    @cached_property
    def matcher(self) -> Matcher:
        bank = self.evidence.engine.ready(ExemplarBank)
        return AnyMatcher(self.model, bank, self.analysis, self.divergence)

    @cached_property
    def refiner(self) -> Refiner:
        """Rough fits know only the built-in divergences, so every cell that is not barred is fitted."""
        return Refiner(
            self.matcher.costs, self.matcher.grid, self.model.settings.exemplars.hop, None
        )
