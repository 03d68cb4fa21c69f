"""Common-cause models: how a member's probability is shared among events that fail one, some or all of a group."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from shared.errors import SkidwatchError

LevelModel = Literal["MGL", "alpha-factor", "phi-factor"]
LEVEL_MODELS: tuple[str, ...] = get_args(LevelModel)

_MAX_EVENTS = 4095  # every combination of twelve members


def first_level(model: str) -> int:
    """The number of failed members that the model's first factor is about."""
    return 1 if model in ("alpha-factor", "phi-factor") else 2


@dataclass(frozen=True)
class CommonCause:
    """The share `beta` of each member's probability is one event that fails them all."""

    members: tuple[str, ...]
    beta: float

    def shares(self) -> dict[int, float]:
        """The share of a member's probability in each event that fails exactly so many members."""
        return {1: 1 - self.beta, len(self.members): self.beta}

    def check(self, name: str) -> None:
        if not 0 <= self.beta <= 1:
            raise SkidwatchError(f"common-cause group {name!r} has a beta of {self.beta:g}; it must be from 0 to 1")


@dataclass(frozen=True)
class LevelCommonCause:
    """A group in which any combination of members can fail together, with a factor for each number of them.

    The `factors` start at two members for MGL, and at one for the others. No more fail together than the last is for.
    """

    members: tuple[str, ...]
    model: LevelModel
    factors: tuple[float, ...]

    @property
    def levels(self) -> range:
        return range(first_level(self.model), first_level(self.model) + len(self.factors))

    def shares(self) -> dict[int, float]:
        """The share of a member's probability in each event that fails exactly k of the n members.

        MGL: ρ₂…ρₖ·(1 − ρₖ₊₁)/C(n − 1, k − 1). Alpha factors: k·αₖ/(Σ i·αᵢ)/C(n − 1, k − 1). Phi factors: φₖ.

        >>> LevelCommonCause(("a", "b", "c"), "MGL", (0.5, 0.25)).shares()
        {1: 0.5, 2: 0.1875, 3: 0.125}
        """
        if self.model == "phi-factor":
            return dict(enumerate(self.factors, start=1))
        if self.model == "MGL":
            totals = [math.prod(self.factors[:i]) * (1 - further) for i, further in enumerate((*self.factors, 0))]
        else:
            weights = [k * alpha for k, alpha in enumerate(self.factors, start=1)]
            totals = [weight / sum(weights) for weight in weights]
        return {k: total / math.comb(len(self.members) - 1, k - 1) for k, total in enumerate(totals, start=1)}

    def check(self, name: str) -> None:
        group, size = f"the {self.model} group {name!r}", len(self.members)
        if not self.factors or not 2 <= self.levels[-1] <= size:
            raise SkidwatchError(
                f"{group} has {size} members, so it takes factors of levels {self.levels.start} to {size}"
            )
        for factor in self.factors:
            if not 0 <= factor <= 1:
                raise SkidwatchError(f"{group} has a factor of {factor:g}; each must be from 0 to 1")
        if self.model == "phi-factor" and abs(sum(self.factors) - 1) > 1e-4:
            raise SkidwatchError(f"the factors of {group} add up to {sum(self.factors):g}; they must add up to 1")
        if self.model == "alpha-factor" and not any(self.factors):
            raise SkidwatchError(f"the factors of {group} are all 0")
        events = 0
        for k in range(1, self.levels.stop):
            events += math.comb(size, k)
            if events > _MAX_EVENTS:
                raise SkidwatchError(f"{group} has over {_MAX_EVENTS:,} combinations of members, which is the limit")


Group = CommonCause | LevelCommonCause
