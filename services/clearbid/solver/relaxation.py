"""The round without the rules that tie one bidder's curves together, ready to be solved again and again.

It keeps to reserves and to the number of winners, and to shares and spend limits curve by curve.
"""

import math
from decimal import Decimal

from clearbid.market.rounds import Round
from clearbid.solver.auto import Parts
from clearbid.solver.enumeration import enumerate_tuples
from clearbid.solver.flatten import flatten
from clearbid.solver.progress import OutOfTime, clock
from clearbid.solver.proposal import Proposal, propose
from clearbid.solver.restatement import AUCTIONEER, restate
from clearbid.solver.seats import IDLE, SEAT, with_seats
from clearbid.solver.variation import Variation


class Relaxation:
    def __init__(self, round_: Round, deadline: float) -> None:
        self.round = round_
        self.restated = restate(round_, deadline)
        self.flat = flatten(self.restated, deadline)
        bidders = len(round_.bids)
        self._winners = (
            round_.min_winners or 0,
            min(bidders, bidders if round_.max_winners is None else round_.max_winners),
        )
        self._counted = 0, bidders
        self._parts = Parts(self.flat)

    def search(self, variation: Variation, deadline: float, hasty: bool = False) -> Proposal:
        """`hasty` settles for any allocation. Counting winners ties all items together, so it waits until it must."""
        least, most = self._winners
        best = Proposal(None, Decimal(math.inf if least > most else -math.inf))
        while best.bound < math.inf:
            is_last = self._counted == self._winners
            until = deadline if is_last else clock() + (deadline - clock()) / 4
            found = real_trades(propose(self._parts.flat, self._parts.solve(variation, until, hasty)))
            winners = None if found.trades is None else len(found.trades)
            fits = winners is not None and (is_last or least <= winners <= most)
            best = Proposal(found.trades if fits else best.trades, max(best.bound, found.bound))
            if is_last or best.bound == math.inf or (fits and clock() < until):
                break
            try:
                self._count(winners, deadline)
            except OutOfTime:
                break
        return best

    def enumerate(self, variation: Variation, deadline: float, hasty: bool = False) -> Proposal:
        """The same in exact arithmetic, for a round that is small enough."""
        bids = [self.flat.bids[index] for index in self.flat.bid_order]
        return real_trades(enumerate_tuples(self.restated, bids, variation, deadline))

    def _count(self, winners: int | None, deadline: float) -> None:
        least, most = self._winners
        if winners is not None and winners < least:
            most = self._counted[1]
        elif winners is not None and winners > most:
            least = self._counted[0]
        self._parts = Parts(flatten(with_seats(self.restated, least, most, deadline), deadline))
        self._counted = least, most


def real_trades(proposal: Proposal) -> Proposal:
    """Without the auctioneer's trades, and those that only count winners."""
    trades = proposal.trades
    if trades:
        trades.pop(AUCTIONEER, None)
        for bidder, trade in list(trades.items()):
            if trade.pop(SEAT, 0) + trade.pop(IDLE, 0) and not trade:
                del trades[bidder]
    return proposal
