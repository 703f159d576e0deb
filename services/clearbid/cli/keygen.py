"""`clearbid keygen`: a bidder's key for auctions that take only signed bids."""

import sys
from argparse import Namespace

from clearbid.cli.files import STANDARD_INPUT, blaming
from clearbid.cli.options import Parser, Runner
from clearbid.cli.text import printable
from clearbid.client.signing import write_new_key
from clearbid.market.problems import InvalidInput


def add_keygen(parser: Parser) -> Runner:
    parser.add_argument("file", metavar="FILE", help="Where to write the private key. It must not exist.")
    parser.epilog = "Prints the public key, for the auctioneer to list in the auction's bidder_keys."
    return _keygen


def _keygen(options: Namespace) -> int:
    if options.file == STANDARD_INPUT:
        raise InvalidInput("a private key is never printed; name a file")
    with blaming(options.file):
        print(write_new_key(options.file))
    print(f"Keep {printable(options.file)} secret, and give the auctioneer the public key above.", file=sys.stderr)
    return 0
