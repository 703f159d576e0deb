"""`clearbid open`, `update`, `bid`, `close`, `cancel` and `watch`: the client on the command line."""

import asyncio
from argparse import Namespace
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from clearbid.cli.connection import add_connection, client_of
from clearbid.cli.display import describe_result
from clearbid.cli.files import (
    STANDARD_INPUT,
    blaming,
    documents_in,
    read_bytes,
    read_documents,
    read_object,
    warning_of,
)
from clearbid.cli.options import Parser, Runner, round_number
from clearbid.cli.progress import Progress
from clearbid.cli.spreadsheets import add_spreadsheet_options, choices_of, refuse_spreadsheet_options
from clearbid.cli.text import printable
from clearbid.client import Client, RoundResult
from clearbid.client.signing import require_round
from clearbid.errors import ClearbidError
from clearbid.market.events import OpenAuction, Receipt, Submission, UpdateAuction, read_submission
from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.formats import is_spreadsheet


def add_open(parser: Parser) -> Runner:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default=STANDARD_INPUT, help="The auction as JSON; else standard input."
    )
    parser.add_encoding()
    _add_publishing(parser)
    return _open


def add_update(parser: Parser) -> Runner:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        default=STANDARD_INPUT,
        help="One update, a list of them, or JSON Lines; else standard input.",
    )
    parser.add_encoding()
    _add_publishing(parser)
    return _update


def add_bid(parser: Parser) -> Runner:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        default=[STANDARD_INPUT],
        help="One bid, a list of bids, JSON Lines, or a price list in CSV or Excel; else standard input.",
    )
    parser.add_argument("--auction", metavar="ID", help="The auction_id of bids that name none.")
    parser.add_argument("--round", type=round_number, metavar="N", help="The round of bids that name none.")
    parser.add_setting("--signing-key-file", str, "FILE", "Sign with this key from `clearbid keygen`.")
    parser.add_encoding()
    _add_publishing(parser)
    add_spreadsheet_options(parser)
    return _bid


def add_close(parser: Parser) -> Runner:
    parser.add_argument("auction", metavar="AUCTION", help="The auction's id.")
    parser.add_argument("--round", type=round_number, metavar="N", help="Close only this round; safe to repeat.")
    _add_publishing(parser)
    return lambda options: _publish_one(options, lambda client: client.close_round(options.auction, options.round))


def add_cancel(parser: Parser) -> Runner:
    parser.add_argument("auction", metavar="AUCTION", help="The auction's id.")
    _add_publishing(parser)
    return lambda options: _publish_one(options, lambda client: client.cancel_auction(options.auction))


def add_watch(parser: Parser) -> Runner:
    parser.add_argument("auction", metavar="AUCTION", nargs="?", help="Follow it to its end; else follow them all.")
    parser.add_argument("--round", type=round_number, metavar="N", help="Wait for this round of the auction alone.")
    parser.add_json_switch("Print each result as a line of JSON.")
    add_connection(parser)
    return lambda options: asyncio.run(_watch(options))


def describe_receipt(receipt: Receipt) -> str:
    names = {"auction": receipt.auction_id, "round": receipt.round, "bidder": receipt.bidder_id, "bid": receipt.bid_id}
    subject = ", ".join(f"{label} {name}" for label, name in names.items() if name is not None)
    if receipt.reason is None:
        return printable(f"accepted: {subject}")
    return printable(": ".join(filter(None, [f"rejected ({receipt.reason.code})", subject, receipt.reason.message])))


def _add_publishing(parser: Parser) -> None:
    parser.add_json_switch("Print each receipt as a line of JSON.")
    add_connection(parser)
    parser.epilog = "Exits with 0 if all was accepted, 1 if not, and 2 for bad input, of which nothing is sent."


def _open(options: Namespace) -> int:
    with blaming(options.file):
        auction = OpenAuction.model_validate(read_object(options.file, options.encoding))
    return _publish_one(options, lambda client: client.open_auction(auction))


def _update(options: Namespace) -> int:
    updates = []
    with blaming(options.file):
        for number, document in enumerate(read_documents(options.file, options.encoding), 1):
            with blaming(f"update {number}"):
                updates.append(UpdateAuction.model_validate(document))
        if not updates:
            raise InvalidInput("holds no updates")
    return _publish(options, lambda client: client.update_many(updates))


def _bid(options: Namespace) -> int:
    bids = [bid for file in options.files for bid in _read_bids(file, options)]
    return _publish(options, lambda client: client.bid_many(bids))


def _read_bids(file: str, options: Namespace) -> list[Submission]:
    with blaming(file):
        documents = _bid_documents(file, options)
        if not documents:
            raise InvalidInput("holds no bids")
        if len(documents) == 1:
            return [_read_bid(documents[0], options)]
        bids = []
        for number, document in enumerate(documents, 1):
            with blaming(f"bid {number}"):
                bids.append(_read_bid(document, options))
        return bids


def _bid_documents(file: str, options: Namespace) -> list[Any]:
    content = read_bytes(file)
    if not is_spreadsheet(file, content):
        refuse_spreadsheet_options(options)
        return documents_in(content, options.encoding, warning_of(file))
    if not options.auction:
        raise InvalidInput("is not JSON; if it is a price list, name its auction with --auction ID")
    from clearbid.sheets.price_list import read_price_list

    return read_price_list(content, choices_of(options), warning_of(file))


def _read_bid(document: Any, options: Namespace) -> Submission:
    auction_id = options.auction
    if auction_id and isinstance(document, dict) and document.setdefault("auction_id", auction_id) != auction_id:
        raise InvalidInput(f"auction_id: {quoted(document['auction_id'])} differs from --auction; drop one of them")
    if options.round and isinstance(document, dict) and document.get("round") is None:
        document["round"] = options.round
    submission = read_submission(document)
    if options.round not in (None, submission.round):
        raise InvalidInput(f"round: {submission.round} differs from --round; drop one of them")
    if options.signing_key_file:
        require_round(submission)
    return submission


def _publish_one(options: Namespace, send: Callable[[Client], Awaitable[Receipt]]) -> int:
    async def send_one(client: Client) -> list[Receipt]:
        return [await send(client)]

    return _publish(options, send_one)


def _publish(options: Namespace, send: Callable[[Client], Awaitable[Sequence[Receipt]]]) -> int:
    async def exchange() -> Sequence[Receipt]:
        with Progress() as progress:
            progress.report_if_slow("Connecting to Kafka")
            async with client_of(options) as client:
                progress.report_if_slow("Waiting for intake to answer")
                return await send(client)

    receipts = asyncio.run(exchange())
    for receipt in receipts:
        print(receipt.model_dump_json(ensure_ascii=True) if options.json else describe_receipt(receipt))
    return 0 if all(receipt.status == "accepted" for receipt in receipts) else 1


async def _watch(options: Namespace) -> int:
    if options.round and options.auction is None:
        raise InvalidInput("--round needs an auction: clearbid watch AUCTION --round N")
    with Progress() as progress:
        waiting = "Waiting for a result" + ("" if options.auction is None else f" of {quoted(options.auction)}")
        progress.report_if_slow(waiting)
        async with client_of(options) as client:
            if options.round:
                result = await client.result(options.auction, options.round)
                progress.pause()
                _print_result(result, options.json)
                return 0 if result.has_allocation else 1
            printed = False
            async for result in client.results(options.auction):
                progress.pause()
                _print_result(result, options.json)
                printed = True
    if not printed:
        raise ClearbidError(f"auction {quoted(options.auction)} was cancelled before any round closed")
    return 0


def _print_result(result: RoundResult, as_json: bool) -> None:
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
    else:
        print(f"Auction {printable(result.auction_id)}, round {result.round}\n{describe_result(result)}\n")
