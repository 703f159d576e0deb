"""The round without the rules that tie one bidder's curves together, ready to be solved again and again.

It keeps to reserves and to the number of winners, and to shares and spend limits curve by curve.
"""

import math
from collections.abc import Collection
from dataclasses import replace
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

# To say that a bid trades something takes a box for each curve. So one with more curves than this is presumed to win,
# for as long as it does.
_FEW_CURVES = 8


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
        self._presumed = (
            {bid.bidder_id for bid in round_.bids if len(bid.curves) > _FEW_CURVES} if round_.min_winners else set()
        )
        self._parts = Parts(self.flat)

    def search(self, variation: Variation, deadline: float, hasty: bool = False) -> Proposal:
        """`hasty` settles for any allocation. Counting winners ties all items together, so it waits until it must."""
        least, most = self._winners
        best = Proposal(None, Decimal(math.inf if least > most else -math.inf))
        while best.bound < math.inf:
            is_counted = self._counted == self._winners
            until = deadline if is_counted else clock() + (deadline - clock()) / 4
            found = real_trades(propose(self._parts.flat, self._parts.solve(variation, until, hasty)))
            is_final = is_counted and not (self._presumed and found.trades is not None)
            fits = is_final or (found.trades is not None and least <= len(found.trades) <= most)
            best = Proposal(
                found.trades if fits and found.trades is not None else best.trades, max(best.bound, found.bound)
            )
            if best.bound == math.inf or (fits and (is_counted or clock() < until)):
                break
            try:
                self._count(found.trades, deadline)
            except OutOfTime:
                break
        return best

    def enumerate(self, variation: Variation, deadline: float, hasty: bool = False) -> Proposal:
        """The same in exact arithmetic, for a round that is small enough."""
        bids = [self.flat.bids[index] for index in self.flat.bid_order]
        return real_trades(enumerate_tuples(self.restated, bids, variation, deadline))

    def _count(self, winners: Collection[str] | None, deadline: float) -> None:
        """Count the limit that these winners break, or else both."""
        (least, most), bidders = self._winners, len(self.round.bids)
        presumed: set[str] = set()
        if winners is not None and len(winners) > most:
            least = self._counted[0]
        elif winners is not None and len(winners) < least and (most := self._counted[1]) == bidders:
            presumed = self._presumed.intersection(winners)
        counted = least - len(presumed), most - len(presumed)
        flat = flatten(with_seats(self.restated, *counted, presumed, deadline), deadline)
        self._parts, self._counted, self._presumed = Parts(replace(flat, winners=counted)), (least, most), presumed


def real_trades(proposal: Proposal) -> Proposal:
    """Without the auctioneer's trades, and those that only count winners."""
    trades = proposal.trades
    if trades:
        trades.pop(AUCTIONEER, None)
        for bidder, trade in list(trades.items()):
            if trade.pop(SEAT, 0) + trade.pop(IDLE, 0) and not trade:
                del trades[bidder]
    return proposal
