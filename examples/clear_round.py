"""Clears a round in Python, with no broker."""

from pathlib import Path

import clearbid

if __name__ == "__main__":
    round = clearbid.Round.model_validate_json(Path(__file__).with_name("round.json").read_bytes())
    allocation = clearbid.clear(round, time_limit=10)
    print(allocation.status, allocation.total)
    for award in allocation.winners:
        print(award.bidder_id, award.price)
