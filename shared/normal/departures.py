"""Whether one signal's remainder has left normal, and when it is back."""

import msgspec

from shared.normal.model import SPANS

_BACK_UNDER = 0.6  # of the lowest threshold
_BACK_ROWS = 5  # that it takes to clear, with a remainder of nothing and thresholds that are all alike
_LEVEL_SPAN = 8
# What is left of a large departure is no news. The thresholds stay at this share of its size, which then fades.
_AFTERMATH = 0.15
_FADING_ROWS = 64


class Departure(msgspec.Struct, array_like=True):
    """A stretch in which a signal is over normal (`sign` 1) or under it (-1). It began at `onset`."""

    sign: int
    onset: float
    raised: float
    size: float  # the recent remainder
    peak: float  # the largest so far, in size
    returning: float = 0  # the sum by which the latest remainders have been back within normal


class Follower(msgspec.Struct):
    """One signal's memory."""

    latest: list[float] = []  # the last two remainders
    means: list[float] = []  # for each threshold
    onset: float = 0  # since when the remainder has been well to one side
    side: int = 0
    departure: Departure | None = None
    aftermath: float = 0

    def follow(self, time: float, remainder: float, thresholds: tuple[float, ...], at_once: bool) -> None:
        """Take one row. Unless `at_once`, a lone stray row counts for nothing.

        >>> follower = Follower()
        >>> for time, remainder in enumerate([0.1, 9, 0.2, -0.1, 5, 6, 5]):
        ...     follower.follow(time, remainder, thresholds=(3, 2), at_once=False)
        >>> follower.departure.sign, follower.departure.raised
        (1, 5)
        """
        if not at_once:
            three = [*(self.latest or [0, 0]), remainder]
            self.latest, remainder = three[1:], sorted(three)[1]
        if self.departure:
            self._follow_back(self.departure, remainder, thresholds)
            return
        means = self.means
        if len(means) != len(thresholds):
            means = self.means = [0.0] * len(thresholds)
        self._note_side(time, remainder, thresholds[-1])
        self.aftermath *= 1 - 1 / _FADING_ROWS
        for place, threshold in enumerate(thresholds):
            means[place] += (remainder - means[place]) / SPANS[place]
            if self.side * means[place] > max(threshold, self.aftermath):
                size = max(means[min(place, 1) : place + 1], key=abs)  # a long mean lags behind
                self.departure = Departure(
                    sign=self.side, onset=self.onset, raised=time, size=size, peak=abs(remainder)
                )
                return

    def _note_side(self, time: float, remainder: float, lowest_threshold: float) -> None:
        """A run goes on while the mean of some rows stays out, so that noise does not put its onset late."""
        recent = self.means[min(2, len(self.means) - 1)]
        edge = lowest_threshold / 4
        is_out = self.side * recent > edge or self.side * remainder > edge
        has_turned = self.side * remainder < -2 * abs(recent) - 4 * edge
        if is_out and not has_turned:
            return
        self.side, self.onset = (1 if remainder > 0 else -1), time

    def _follow_back(self, departure: Departure, remainder: float, thresholds: tuple[float, ...]) -> None:
        departure.size += (remainder - departure.size) / _LEVEL_SPAN
        departure.peak = max(departure.peak, departure.sign * remainder)
        back_under = max(_BACK_UNDER * thresholds[-1], _AFTERMATH * departure.peak)
        departure.returning = max(0, departure.returning + back_under - departure.sign * remainder)
        if departure.returning >= _BACK_ROWS * max(_BACK_UNDER * thresholds[0], back_under):
            self.departure, self.means, self.side = None, [], 0
            self.aftermath = _AFTERMATH * departure.peak
