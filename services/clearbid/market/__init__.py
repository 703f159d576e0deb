"""The trade itself: bids, rounds, results and events, with exact pricing. No I/O."""
