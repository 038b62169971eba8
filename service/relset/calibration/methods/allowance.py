"""What `finite_sample` and `high_confidence` share: each allows some number of failures inside the set."""

from abc import abstractmethod

from relset.calibration.methods.base import ThresholdMethod
from relset.calibration.ranking import Ranking
from relset.calibration.threshold import Terms


class AllowanceMethod(ThresholdMethod):
    @abstractmethod
    def allowance(self, n: int, region_volume: float) -> int:
        """The most failures that a set may hold, among n trials; negative if even none is too many."""

    def cut(self, ranking: Ranking, terms: Terms) -> float | None:
        allowance = self.allowance(ranking.n, terms.region_volume)
        if allowance < 0:
            return None
        widest = ranking.widest_cut(ranking.last_step_with(min(allowance, ranking.n)))
        best = ranking.middle_cut(ranking.best)
        return max(widest, best)
