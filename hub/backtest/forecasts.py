"""What the methods forecast for held-out lives, beside what happened."""

from dataclasses import dataclass, replace

import numpy as np

from hub.backtest.scores import Gap, Score, paired_gap, score
from shared.arrays import Floats, Indices, Mask
from shared.scoring import pinball


@dataclass(frozen=True, eq=False)
class Forecasts:
    """A row for each moment. A method that declined has the default's quantiles, or failing that those of age."""

    life: Indices
    unit: Indices
    rows: Indices  # the summary that the forecast was made from
    ages: Floats
    truth: Floats  # for a life that has not failed, how long it is known to have run on
    weights: Floats
    growing: Mask  # whether a fault was found to be growing then
    calm: Mask  # whether it was in the steady stage; a level that is high and holding is in neither
    quantiles: dict[str, Floats]
    declined: dict[str, Mask]

    def __len__(self) -> int:
        return len(self.truth)

    def __getitem__(self, kept: Mask) -> "Forecasts":
        return Forecasts(
            life=self.life[kept],
            unit=self.unit[kept],
            rows=self.rows[kept],
            ages=self.ages[kept],
            truth=self.truth[kept],
            weights=self.weights[kept],
            growing=self.growing[kept],
            calm=self.calm[kept],
            quantiles={method: hours[kept] for method, hours in self.quantiles.items()},
            declined={method: mask[kept] for method, mask in self.declined.items()},
        )

    def score(self, method: str) -> Score:
        return score(self.quantiles[method], self.truth, self.weights)

    def gap(self, method: str, other: str) -> Gap:
        """The gap in pinball loss in hours, which is dominated by the long forecasts."""
        return paired_gap(self.quantiles[method], self.quantiles[other], self.truth, self.weights, self.unit)

    def relative_gap(self, method: str, other: str) -> Gap:
        """The gap in pinball loss on log hours, where a factor of two counts the same for a day as for a year."""
        ours, theirs = self._logs(self.quantiles[method]), self._logs(self.quantiles[other])
        return paired_gap(ours, theirs, np.log(self.truth), self.weights, self.unit)

    def relative_loss(self, method: str) -> float:
        return float(np.average(pinball(self._logs(self.quantiles[method]), np.log(self.truth)), weights=self.weights))

    def share_due(self, method: str, horizon: float) -> float | None:
        """Of the forecasts, those whose 10% life is within the horizon."""
        return float(np.mean(self.quantiles[method][:, 0] <= horizon)) if len(self) else None

    def with_method(self, name: str, quantiles: Floats) -> "Forecasts":
        declined = np.zeros(len(self), bool)
        return replace(self, quantiles=self.quantiles | {name: quantiles}, declined=self.declined | {name: declined})

    def in_units_of(self, hours: float) -> "Forecasts":
        quantiles = {method: own / hours for method, own in self.quantiles.items()}
        return replace(self, ages=self.ages / hours, truth=self.truth / hours, quantiles=quantiles)

    def _logs(self, quantiles: Floats) -> Floats:
        """A forecast of "now" counts as a hundredth of the truth."""
        return np.asarray(np.log(np.maximum(quantiles, self.truth[:, None] / 100)))
