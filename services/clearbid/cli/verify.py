"""`clearbid verify`: a result against its round file, with no broker and no solver."""

from argparse import Namespace

from clearbid.audit.verification import verify
from clearbid.cli.files import STANDARD_INPUT, blaming, read_object
from clearbid.cli.options import Parser, Runner
from clearbid.cli.reports import EPILOG, print_report
from clearbid.market.collection import no_garbage_collection
from clearbid.market.problems import InvalidInput, quoted
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round


def add_verify(parser: Parser) -> Runner:
    parser.add_argument("round", metavar="ROUND", help="A round file, or - for standard input.")
    parser.add_argument("result", metavar="RESULT", help="Its result as JSON from `clear` or `watch`, or -.")
    parser.add_encoding()
    parser.add_json_switch("Print the report as JSON.")
    parser.epilog = EPILOG
    return _verify


@no_garbage_collection()
def _verify(options: Namespace) -> int:
    if options.round == options.result == STANDARD_INPUT:
        raise InvalidInput("only one of ROUND and RESULT can be standard input")
    with blaming(options.round):
        round_ = Round.model_validate(read_object(options.round, options.encoding))
    with blaming(options.result):
        document = read_object(options.result, options.encoding)
        # Published results have further fields, and later ones may have more.
        result = Allocation.model_validate(document, extra="ignore")
        for name in ("auction_id", "round"):
            ours = getattr(round_, name)
            if name in round_.model_fields_set and str(document.get(name, ours)) != str(ours):
                raise InvalidInput(f"{name}: is {quoted(document[name])}, but the round file's is {quoted(ours)}")
    return print_report(verify(round_, result), options.json)
