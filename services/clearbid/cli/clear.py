"""`clearbid clear`: one round from a file, with no broker."""

import gc
import signal
from argparse import Namespace

import clearbid
from clearbid.cli.display import describe_result
from clearbid.cli.files import blaming, read_object
from clearbid.cli.options import Parser, Runner, one_of, seconds
from clearbid.cli.progress import Progress
from clearbid.local.kernels import compile_kernels
from clearbid.market.rounds import Round


def add_clear(parser: Parser) -> Runner:
    parser.add_argument("file", metavar="FILE", help="A round file, or - for standard input.")
    parser.add_json_switch("Print the result as JSON.")
    parser.add_setting(
        "--method", one_of("auto", "enumerate", "milp"), "METHOD", "auto, enumerate or milp.", default="auto"
    )
    parser.add_setting("--time-limit", seconds, "SECONDS", "Then settle for the best allocation found.")
    parser.epilog = "Exits with 0 if there is an allocation, 1 if there is none, and 2 for bad input."
    return _clear


def _clear(options: Namespace) -> int:
    # Compiled code would keep Python's own handlers waiting.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    gc.disable()  # Nothing here leaves cycles, and scanning the solver's imports is a fifth of a short run.
    with Progress() as progress, blaming(options.file):
        document = read_object(options.file)
        progress.report_if_slow("Checking the bids")
        round = Round.model_validate(document)
        compile_kernels(progress.report)
        limit = f"for up to {options.time_limit:g} s" if options.time_limit else "with no --time-limit"
        progress.report_if_slow(f"Solving {len(round.bids):,} bids {limit}")
        result = clearbid.clear(round, time_limit=options.time_limit, method=options.method)
    print(result.model_dump_json(indent=2, ensure_ascii=True) if options.json else describe_result(result))
    gc.freeze()
    return 0 if result.has_allocation else 1
