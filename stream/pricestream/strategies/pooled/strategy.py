"""The round of `pooled`: gather sales, review them weekly with the group, and move the price at a turn."""

from operator import attrgetter
from typing import Any

from pricestream.contract.errors import Rejected
from pricestream.contract.status import Explanation
from pricestream.contract.terms import Offer, Terms
from pricestream.strategies.base import Context, Observation, Proposal
from pricestream.strategies.group import Group
from pricestream.strategies.patient import PatientStrategy
from pricestream.strategies.pooled import sentences
from pricestream.strategies.pooled.belief import KEY, Belief, Floats, hypotheses_for, right_elasticity
from pricestream.strategies.pooled.choice import Trial, best_move, trial_width
from pricestream.strategies.pooled.evidence import Block, Evidence, short
from pricestream.strategies.pooled.extra_cost import ExtraCost
from pricestream.strategies.pooled.moves import Moves
from pricestream.strategies.pooled.pace import Pace
from pricestream.strategies.pooled.sales import Sales
from pricestream.strategies.pooled.season import add_sales, orders_a_review
from pricestream.strategies.pooled.tuning import LEAST_CHANGE, LEVEL_DECAY, SMALL_GROUP_ORDERS
from pricestream.strategies.pooled.turns import Turns

_AT_ONCE = 0.0
_TRIAL, _PACE, _EXTRA_COST = (attrgetter(*part.__slots__) for part in (Trial, Pace, ExtraCost))


class Pooled(PatientStrategy):
    """Prices a slow seller by what it and the other products of its `group` have sold.

    It believes at first that the starting price may well be the best, moves as far as the evidence carries,
    and holds each price for weeks. While there is something worth learning, it posts a little above or below
    the best price. docs/pooled.md has the model.

    A product with a `sell_by` is another problem, and gets a `Lot` in place of this class.
    """

    __slots__ = (
        "_due", "_elasticity", "_extra_cost", "_pace", "_prices", "_reported", "_sales", "_trial", "_turns",
    )  # fmt: skip
    min_daily_orders = 0
    weighs_quantities = False

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self._sales = Sales(terms.per_visitor, right_elasticity(terms))
        self._reported: list[float] | None = None  # the margin and evidence that the group has from it
        self._prices = terms.start.prices
        self._elasticity = 0.0  # as believed at the latest choice
        self._trial, self._pace, self._extra_cost, self._turns = Trial(), Pace(), ExtraCost(), Turns(terms)
        self._due: float | None = _AT_ONCE

    @classmethod
    def check(cls, terms: Terms) -> None:
        if terms.direction != "both":
            raise Rejected("invalid", "direction: without `sell_by`, pooled must move prices both ways")

    def retune(self, terms: Terms) -> None:
        old = self.terms
        super().retune(terms)
        self._turns = Turns(terms)
        factor = sum(terms.start.prices) / sum(old.start.prices)
        if factor != 1:
            self._sales.rescale(factor)
            self._trial.best = (1 + self._trial.best) / factor - 1
        if terms.group != old.group:
            self._reported = None
            self._sales.compare_anew(self._sales.settled)
        self._prices = terms.fit(terms.offer(self._prices, terms.start.step)).prices

    def observe(self, seen: Observation, context: Context) -> None:
        # While one of a set is held out or overridden, the others' prices do not move with its own.
        if seen.late or seen.end is None or (self.terms.substitutes and not seen.own):
            return
        visitors = seen.visitors if self._sales.per_visitor else None
        if seen.orders or visitors:
            move, angle = self._move_of(seen.offer), self._turns.angle
            add_sales(context.group, seen.end - seen.seconds, seen.end, seen.orders, visitors, move, angle)
        self.learn(seen, context)

    @staticmethod
    def share_visits(group: Group, start: float, end: float, visitors: int) -> None:
        add_sales(group, start, end, 0, visitors, 0.0, 0.0)

    def learn(self, seen: Observation, context: Context) -> None:
        assert seen.end is not None
        terms, end, start = self.terms, seen.end, seen.end - seen.seconds
        if seen.own and seen.orders:
            self._extra_cost.add(seen, terms.cost)
        settled = start
        if terms.settle is None and seen.version > 1 and context.posted_at is not None:
            settled = max(start, self._pace.teaches_from(context.posted_at, end, seen.orders, self._turns))
        share = 1.0 if settled == start else max(end - settled, 0.0) / (seen.seconds or 1)
        exposure = share * (seen.visitors if self._sales.per_visitor else seen.seconds)
        if exposure:
            block = Block(self._move_of(seen.offer), settled, end, share * seen.orders, exposure)
            self._sales.add(block, context.group)
        if self._due is None or self._is_busy():
            self._due = _AT_ONCE

    def visits_wait_until(self, posted_at: float, now: float) -> float | None:
        """The next review, or before it the time at which the price has settled."""
        if self._due is None or self._pace.is_nearly_busy(self._sales.open):
            return None
        settled = posted_at + self._turns.settle
        return settled if now < settled < self._due else self._due

    def _move_of(self, offer: Offer) -> float:
        return round((sum(offer.prices) / sum(self.terms.start.prices) - 1) * 1e6) / 1e6

    def _is_busy(self) -> bool:
        """A set of substitutes keeps to its common turns, however busy it is."""
        return not self.terms.substitutes and self._pace.is_busy(self._sales.open)

    def next_decision(self) -> float | None:
        return self._due

    def decide(self, context: Context) -> Proposal:
        """Reviews the sales, and chooses a price if the last one has been held for long enough."""
        now, block, pace = context.now, self._sales.open, self._pace
        assert now is not None
        turns, busy, held = self._turns, self._is_busy(), now - (context.posted_at or now)
        if pace.born is None:
            pace.born = now
        # A product that nobody visits sleeps until somebody does.
        unused = block is None and not self._trial.side and context.group.total(KEY) is None
        self._due = None if unused or (block is None and held > turns.hold) else turns.next_review(now)
        if unused:
            return Proposal(self._offer(), sentences.UNKNOWN)
        if block is not None:
            pace.blocks += 1
            pace.reviews += 1
            self._extra_cost.orders = short(LEVEL_DECAY * self._extra_cost.orders)

        moves = self._moves(context)
        self._sales.close(context.group)
        evidence = self._sales.evidence(context.group)
        self._report([short(number) for number in (moves.margin, *evidence.for_group)], context)
        turn, last_turn = turns.number(now), pace.turn
        pace.turn = turn
        if self.terms.substitutes:
            ready = turn != last_turn and held - (now - turns.start(turn)) >= turns.hold / 2
        else:
            ready = pace.may_change(held, busy, turns)
        if ready or not self._trial.side:
            self._choose(evidence, moves, turn, context)
        if self._prices == context.posted.prices:
            return Proposal(self._offer(), sentences.HELD)
        return Proposal(
            self._offer(), sentences.reason(self._elasticity, moves, self._trial.best, self._prices)
        )

    def _report(self, latest: list[float] | None, context: Context) -> None:
        """Replaces this product's part in its group's sums."""
        if latest is not None and not latest[-1]:
            latest = None
        if latest != self._reported:
            change = _log_likelihoods(latest) - _log_likelihoods(self._reported)
            context.group.add(KEY, change.tolist())
            self._reported = latest

    def withdraw(self, context: Context) -> None:
        self._report(None, context)

    def _moves(self, context: Context) -> Moves:
        return Moves(self.terms, context.cost + max(self._extra_cost.mean, 0.0))

    def _belief(self, evidence: Evidence, moves: Moves, context: Context) -> Belief:
        sums = context.group.total(KEY)
        return hypotheses_for(moves.margin).belief(*evidence.for_product, sums)

    def _choose(self, evidence: Evidence, moves: Moves, turn: int, context: Context) -> None:
        belief, trial, level = self._belief(evidence, moves, context), self._trial, evidence.level
        self._elasticity, self._sales.elasticity = round(belief.product.mean, 2), short(belief.group.mean)
        tried = level.move if level.exposure else moves.of(self._prices)
        orders = orders_a_review(context.group, self._sales.per_visitor)
        telling = orders / (orders + SMALL_GROUP_ORDERS)
        group_width = trial_width(belief.group, moves, telling * orders)
        if self.terms.substitutes:
            # A set's joint answer shows only where all of it moves alike. So in each pair of turns it tries
            # both sides of the same prices, at the group's width, and compares nothing else.
            if turn % 2 == 0 or not trial.side:
                trial.best, trial.width = best_move(belief.product, moves, tried, group_width), group_width
                self._sales.compare_anew(evidence)
            trial.side = self._turns.side(turn)
        else:
            own_width = trial_width(belief.product, moves, telling * level.telling_orders(self._pace.reviews))
            trial.best, trial.width = best_move(belief.product, moves, tried), max(group_width, own_width)
            trial.side = trial.side or self._turns.side(turn)
            trial.face_away_from(level.restated_move if level.exposure else trial.best, moves)
        trial.best, trial.width = short(trial.best), short(trial.width)
        wanted = trial.move(moves)
        if round(abs(moves.reached(wanted) - moves.of(self._prices)) - LEAST_CHANGE, 9) >= 0:
            self._prices = self.terms.fit(moves.offer(wanted), self._offer()).prices
            self._pace.blocks, self._pace.changes = 0, self._pace.changes + 1

    def _offer(self) -> Offer:
        return self.terms.offer(self._prices, self.terms.start.step)

    def explain(self, context: Context) -> Explanation:
        moves, evidence = self._moves(context), self._sales.evidence(context.group)
        hypotheses, sums = hypotheses_for(moves.margin), context.group.total(KEY)
        own = _log_likelihoods(self._reported)
        others = own * 0 if sums is None or len(sums) != len(own) else sums - own
        return sentences.explain(
            self._belief(evidence, moves, context),
            from_group=hypotheses.belief(0, 0, others),
            before=hypotheses.belief(0, 0, None),
            evidence=evidence,
            moves=moves,
        )

    def dump(self) -> dict[str, Any]:
        return {
            "sales": self._sales.dump(),
            "parts": [_TRIAL(self._trial), _PACE(self._pace), _EXTRA_COST(self._extra_cost)],
            "round": [self._due, self._elasticity, self._prices, self._reported],
        }

    def load(self, state: dict[str, Any]) -> None:
        self._sales.load(state["sales"])
        trial, pace, extra_cost = state["parts"]
        self._trial, self._pace, self._extra_cost = Trial(*trial), Pace(*pace), ExtraCost(*extra_cost)
        self._due, self._elasticity, prices, self._reported = state["round"]
        self._prices = tuple(prices)


def _log_likelihoods(reported: list[float] | None) -> Floats:
    margin, score, information = reported or (1.0, 0.0, 0.0)
    return hypotheses_for(margin).log_likelihoods(score, information)
