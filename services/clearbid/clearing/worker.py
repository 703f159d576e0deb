"""A worker process: reads jobs from standard input and writes each one's outcome to standard output."""

import gc
import os
import pickle
import queue
import threading
import traceback
from collections.abc import Callable
from operator import attrgetter
from typing import BinaryIO

from clearbid.clearing.jobs import FRAME_LENGTH, OUT_OF_MEMORY, Crash, Job, Outcome, frame, loser, outcome_of
from clearbid.clearing.memory import capped, volunteer_for_the_kernel
from clearbid.market.bids import Bid
from clearbid.market.events import PlaceBid
from clearbid.market.problems import InvalidInput
from clearbid.market.rounds import Round, Terms
from clearbid.messaging.packing import unpack
from clearbid.solver import clear_and_record, warm_up
from clearbid.solver.core.statistics import Statistics


def solve(job: Job) -> Outcome:
    terms = Terms.model_validate_json(job.terms)
    bids: list[Bid] = []
    misfits = []
    for bidder_id in sorted(job.bids):
        bid = PlaceBid.model_validate_json(unpack(job.bids[bidder_id].document))
        try:
            bids.append(terms.admit(bid))
        except InvalidInput:
            # Where brokers' clocks disagree, intake can admit a bid before it hears of an update to its round.
            misfits.append(loser(bidder_id))
    # Intake admitted each bid on its own. No check on the round as a whole may now fail it for everybody.
    whole = Round.model_construct(**dict(terms), auction_id=job.auction_id, round=job.round, bids=bids)
    statistics = Statistics()
    result = clear_and_record(whole, statistics, job.time_limit_seconds)
    if misfits:
        result = result.model_copy(update={"awards": sorted(result.awards + misfits, key=attrgetter("bidder_id"))})
    return outcome_of(job, result)._replace(engines=statistics.summary())


def serve(solve: Callable[[Job], Outcome], warm_up: Callable[[], object]) -> None:
    # The pipes move to private descriptors, where no library's printing and no child process can reach them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, jobs), daemon=True).start()
    volunteer_for_the_kernel()
    warm_up()
    # A large round is millions of live objects, which the collector would scan again and again. It runs between jobs.
    gc.freeze()
    gc.disable()
    reply: Outcome | Crash | None = None
    while True:
        replies.write(frame(reply))
        replies.flush()
        gc.collect()
        try:
            job = jobs.get()
            with capped(job.memory_bytes):
                reply = solve(job)
            del job
        except MemoryError:
            reply = Crash(OUT_OF_MEMORY)
        except Exception as error:
            # An exception's text could hold a price; its type and its place cannot.
            reply = Crash(f"raised {type(error).__name__}", "".join(traceback.format_tb(error.__traceback__)))


def _receive(requests: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    """Ends the process when the service is gone, even in the middle of a solve."""
    try:
        while header := requests.read(FRAME_LENGTH.size):
            jobs.put(pickle.loads(requests.read(FRAME_LENGTH.unpack(header)[0])))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve(solve, warm_up)
