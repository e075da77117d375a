"""Inference. Each demand that two units agree is a linear equation in their exponents, solved by elimination."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from rxn.errors import Place
from rxn.model.expression import Expr
from rxn.model.units.algebra import Substitution, Unit, UnknownUnit
from rxn.model.units.lexicon import Lexicon


class Rank(IntEnum):
    """Which evidence decides an unknown scale first. A later demand that differs only in scale is a conversion."""

    LIKENESS = 0  # Terms, compared quantities and the species of a reaction are alike.
    LAW = 1  # A rate is its species' unit per time.
    CONVERSION = 2  # A value can be restated in the unit that is declared for it.
    RIVAL = 3  # This decides nothing and need not hold, but may show that a scale is in doubt.


class Spot(NamedTuple):
    """The first `part` of a `whole` that is written at or after `anchor`. `call` is the function call that led here."""

    anchor: Place | None
    whole: Expr | None = None
    part: Expr | None = None
    call: Spot | None = None


class Message(NamedTuple):
    """For a mismatch: `message`, and under the caret "`subject` is ..., but `other` ..."."""

    message: str
    other: str
    subject: str = "this"
    hint: str | None = None


@dataclass(eq=False, slots=True)
class Demand:
    have: Unit
    want: Unit
    rank: Rank
    spot: Spot
    wording: Message
    ratio: Unit  # have/want


class Inference(Substitution):
    """Meets the demands in order, each exactly if the earlier ones leave room for that.

    `broken` are those that cannot hold, and `converting` those that hold only with a factor.
    """

    def __init__(
        self,
        declared: Mapping[UnknownUnit, Unit],
        demands: Iterable[Demand],
        lexicon: Lexicon,
        numbered: Collection[UnknownUnit],
        wary: bool = False,
    ) -> None:
        super().__init__(dict(declared))
        self.broken: list[tuple[Demand, Unit, Unit]] = []
        self.converting: list[Demand] = []
        self.reasons: dict[UnknownUnit, Demand] = {}
        self._lexicon, self._numbered, self._wary = lexicon, numbered, wary
        self._users: dict[UnknownUnit, dict[UnknownUnit, None]] = defaultdict(dict)
        for demand in demands:
            self._meet(demand)

    def _meet(self, demand: Demand) -> None:
        ratio = self(demand.ratio)
        if not ratio.powers:
            return
        if not (ratio.unknowns or ratio.dimension()):
            if ratio.primes():
                self.converting.append(demand)
            return
        if demand.rank != Rank.RIVAL and not self._eliminate(ratio := self._natural(ratio, demand), demand):
            # K^n = x^n must hold whatever n is, and so for each power of n.
            for part in ratio.parts().values():
                self._eliminate(self(part), demand)
            if self(ratio).dimension():
                self.broken.append((demand, self(demand.have), self(demand.want)))

    def _natural(self, ratio: Unit, demand: Demand) -> Unit:
        """With each side simplified first, unless only the ratio as it stands leads to a unit that the model writes.

        In F*C0/V the mL of F should cancel the L of V, and not that of a concentration on the other side.
        """
        lexicon = self._lexicon
        simple = lexicon.simplified(self(demand.have), self._wary) / lexicon.simplified(self(demand.want), self._wary)
        if simple.powers == ratio.powers or not lexicon.is_familiar(ratio):
            return simple
        return simple if lexicon.is_familiar(simple) and not self._wary else ratio

    def _eliminate(self, ratio: Unit, demand: Demand) -> bool:
        symbolic = {base for base, monomial in ratio.powers if monomial}
        if not (unknowns := [x for x in ratio.unknowns if x not in symbolic]):
            return False
        unknown = min(unknowns, key=self._reluctance) if unknowns[1:] else unknowns[0]
        power = ratio.powers[unknown, ()]
        root = -power if abs(power) == 1 else Fraction(-1, power)
        value = Unit([(key, x * root) for key, x in ratio.powers.items() if key[0] is not unknown])
        self.solved[unknown], self.reasons[unknown] = value, demand
        for user in (unknown, *self._users.pop(unknown, ())):
            self.solved[user] = self._lexicon.simplified(self(self.solved[user]), self._wary)
            if not self.solved[user].unknowns:
                self.reasons[user] = demand
            for other in self.solved[user].unknowns:
                self._users[other][user] = None
        return True

    def _reluctance(self, unknown: UnknownUnit) -> tuple[bool, bool, bool, int]:
        """What stays unknown should have a name and a number. The last term keeps long chains cheap."""
        return unknown.name == "t", bool(unknown.name), unknown in self._numbered, len(self._users[unknown])
