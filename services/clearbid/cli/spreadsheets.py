"""The options with which a spreadsheet's owner settles what the file leaves open."""

from argparse import ArgumentTypeError, Namespace
from dataclasses import fields, replace
from decimal import Decimal
from typing import get_args

from clearbid.cli.options import Parser, amount, assignment
from clearbid.market.problems import InvalidInput
from clearbid.sheets.choices import Choices, DecimalMark, HiddenRows, RepeatedBreaks, SharedEnds, SimilarNames


def add_spreadsheet_options(parser: Parser) -> None:
    add = parser.add_argument_group("spreadsheets", "An ambiguous file is refused, naming one of these.").add_argument
    add("--bidder", metavar="NAME", help="The bidder, where the price list has no such column.")
    add("--sheet", action="append", default=[], metavar="NAME", help="The price list's sheet; repeat for several.")
    add(
        "--column",
        action="append",
        default=[],
        type=_column,
        metavar="ROLE=HEADER",
        help="What a column holds, as in unit_price=Net or ignore=Stock; repeat for several.",
    )
    add("--decimal", choices=get_args(DecimalMark), help="The decimal mark, where the file does not show it.")
    add("--currency", metavar="CODE", help="The round's currency. With no --rate, rows in others are left out.")
    add(
        "--rate",
        action="append",
        default=[],
        type=_rate,
        metavar="CODE=RATE",
        help="What one unit of another currency is worth in --currency; repeat for each.",
    )
    add("--repeated-breaks", choices=get_args(RepeatedBreaks), help="Which of two prices for a quantity counts.")
    add("--shared-ends", choices=get_args(SharedEnds), help="Which of 1-100 and 100-500 has 100.")
    add("--hidden-rows", choices=get_args(HiddenRows), help="Whether hidden and filtered rows count.")
    add("--similar-names", choices=get_args(SimilarNames), help="Whether Acme and ACME, or 007 and 7, are one name.")


def choices_of(options: Namespace) -> Choices:
    from clearbid.sheets.cells import tidy
    from clearbid.sheets.marks import currency_named

    if options.rate and not options.currency:
        raise InvalidInput("--rate needs --currency, to say what it converts to")
    currency = currency_named(options.currency) if options.currency else None
    rates = {currency_named(name): rate for name, rate in options.rate}
    if len(rates) < len(options.rate) or rates.get(currency or "", 1) != 1:
        raise InvalidInput("--rate: give one for each currency, and none for that of --currency")
    given = Choices(**{field.name: getattr(options, field.name) for field in fields(Choices)})
    return replace(given, currency=currency, rate=rates, bidder=tidy(options.bidder or "") or None)


def refuse_spreadsheet_options(options: Namespace, *further: str) -> None:
    """For a JSON file, on which a rate or a choice of currency would silently have no effect."""
    for name in (*further, *(field.name for field in fields(Choices))):
        if name != "encoding" and getattr(options, name):
            raise InvalidInput(f"is JSON, and --{name.replace('_', '-')} is for price lists; drop the option")


def _column(text: str) -> tuple[str, str]:
    from clearbid.sheets.vocabulary import ROLES

    role, _, label = text.partition("=")
    role = role.strip().lower().replace("-", "_").replace(" ", "_").replace("supplier", "bidder")
    if role not in ROLES or not label.strip():
        raise ArgumentTypeError(f"{text!r} must be ROLE=HEADER, where the role is one of {', '.join(ROLES)}")
    return role, label


def _rate(text: str) -> tuple[str, Decimal]:
    currency, number = assignment(text, "GBP=1.27")
    if (rate := amount(number)) <= 0:
        raise ArgumentTypeError(f"{text!r} must have a rate above 0")
    return currency, rate
