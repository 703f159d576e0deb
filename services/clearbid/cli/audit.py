"""`clearbid audit`: a published result against the bids that Kafka holds."""

import asyncio
import signal
import sys
from argparse import Namespace
from pathlib import Path

import clearbid
from clearbid.audit.examination import examine, published_result
from clearbid.audit.rebuilding import rebuild
from clearbid.audit.report import Findings, Report
from clearbid.audit.trail import read_trail
from clearbid.cli.connection import add_connection, connection_settings
from clearbid.cli.html_report import add_report_option, write_report
from clearbid.cli.options import Parser, Runner, round_number, seconds
from clearbid.cli.progress import Progress
from clearbid.cli.reports import EPILOG, EXIT_CODES, print_report
from clearbid.cli.text import printable
from clearbid.errors import ClearbidError
from clearbid.local.kernels import compile_kernels
from clearbid.market.problems import InvalidInput
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round


def add_audit(parser: Parser) -> Runner:
    parser.add_argument("auction", metavar="AUCTION", help="The auction's id.")
    parser.add_argument("round", metavar="ROUND", type=round_number, help="The round's number.")
    parser.add_argument(
        "--round-file", type=Path, metavar="FILE", help="Write the round here, for `clear` or `verify`."
    )
    add_report_option(parser)
    parser.add_setting("--time-limit", seconds, "SECONDS", "For the second clearing; else the auction's own.")
    parser.add_json_switch("Print the report as JSON.")
    add_connection(parser)
    parser.epilog = EPILOG
    return _audit


def _audit(options: Namespace) -> int:
    try:
        with Progress() as progress:
            round_, published, report = _examine(options, progress)
            progress.pause()
            exit_code = print_report(report, options.json)
            write_report(options, round_, published, progress, report)
    except InvalidInput:
        raise
    except ClearbidError as error:
        # The usual code for a failure would say that the result is wrong.
        print(f"clearbid audit: {printable(str(error))}", file=sys.stderr)
        return EXIT_CODES["inconclusive"]
    return exit_code


def _examine(options: Namespace, progress: Progress) -> tuple[Round, Allocation, Report]:
    progress.report_if_slow("Reading the round from Kafka")
    trail = asyncio.run(read_trail(connection_settings(options), options.timeout, options.auction, options.round))
    # Compiled code would keep Python's own handlers waiting.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    progress.report_if_slow("Checking the bids")
    findings = Findings()
    rebuilt = rebuild(trail, findings)
    if options.round_file:
        try:
            options.round_file.write_text(rebuilt.round_file(), encoding="utf-8")
        except OSError as error:
            raise InvalidInput(f"{options.round_file}: cannot be written: {error.strerror}") from None
    time_limit = options.time_limit or rebuilt.closing.time_limit_seconds

    def clear(round_: Round) -> Allocation:
        compile_kernels(progress.report)
        progress.report_if_slow(f"Clearing {len(round_.bids):,} bids again, for up to {time_limit:g} s")
        return clearbid.clear(round_, time_limit=time_limit)

    return rebuilt.round, published_result(trail), examine(trail, rebuilt, findings, clear)
