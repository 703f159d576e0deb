"""A real worker, except that an auction's id can tell it to misbehave."""

import os
import time
from pathlib import Path

from clearbid.clearing.worker import serve, solve


def misbehave(job):
    print("a library's chatter")
    if job.auction_id == "raise":
        raise ValueError(job.bids)
    if job.auction_id == "hang":
        time.sleep(60)
    if job.auction_id == "crash":
        os._exit(1)
    if job.auction_id.startswith("once:") and not (marker := Path(job.auction_id.removeprefix("once:"))).exists():
        marker.touch()
        os._exit(1)
    return solve(job)


if __name__ == "__main__":
    serve(misbehave, warm_up=lambda: None)
