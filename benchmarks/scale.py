"""One large round in a process of its own, so that its peak memory shows. Arguments: FAMILY BIDDERS SEED."""

import json
import resource
import sys
import time

import clearbid
from benchmarks.families import generate
from clearbid.solver import warm_up


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(family: str, bidders: int, seed: str) -> dict[str, object]:
    warm_up()
    idle = peak_megabytes()
    round_ = clearbid.Round.model_validate(generate(family, bidders, seed))
    began = time.perf_counter()
    result = clearbid.clear(round_, time_limit=10)
    seconds = time.perf_counter() - began
    return {"status": result.status, "gap": result.gap, "seconds": seconds, "peak": peak_megabytes(), "idle": idle}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
