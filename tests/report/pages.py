"""Reports as their reader sees them."""

import json

from bs4 import BeautifulSoup

import clearbid
from clearbid.report.page import render
from tests.commands import ROOT

AMPLE_SECONDS = 120
HOSTILE_NAMES = [
    "<script>document.title='x'</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\frac{1}{$ & {{ 7*7 }}",
    "\u202eevil\x00\n",
    "شركة الحديد",
    "鋼鉄株式会社",
    "W" * 256,
]


def tender(**terms):
    """Acme wins 70 beams for 630. Forge wins 25 beams and 400 bolts, for 0.9 * (262.50 + 120)."""
    return json.loads((ROOT / "examples/round.json").read_text()) | terms


def bid(bidder, fields=None, **prices):
    """Up to ten of each item, at one price."""
    curves = {item: [{"start": 1, "end": 10, "unit_price": price}] for item, price in prices.items()}
    return {"bidder_id": bidder, "curves": curves, **(fields or {})}


def hostile_round():
    """Each name is a bidder that wins, and two are items. Every section of the page has something to show."""
    first, second = HOSTILE_NAMES[1], HOSTILE_NAMES[-1]
    curve = [{"start": 1, "end": 1, "unit_price": 3}, {"start": 2, "end": 2, "unit_price": 2}]
    offer = {"curves": {first: curve, second: curve}, "correlation": [{"when": {first: [2]}, "factor": "0.9"}]}
    return {
        "auction_id": "</title></style>" + HOSTILE_NAMES[0],
        "items": {name: {"quantity": 20, "reserve_price": 5, "max_share": "0.5"} for name in (first, second)},
        "bidders": {name: {"max_spend": 100} for name in HOSTILE_NAMES},
        "bids": [{"bidder_id": name, **offer} for name in HOSTILE_NAMES],
    }


def html_of(data, result=None, seconds=AMPLE_SECONDS, audit=None):
    round_ = clearbid.Round.model_validate(data)
    return render(round_, result or clearbid.clear(round_), seconds, audit)


class Page:
    def __init__(self, html):
        self.soup = BeautifulSoup(html, "html5lib")

    def text(self, section):
        return _text(self.soup.find(id=section))

    def rows(self, section):
        """The cells of its tables, below their headers."""
        return [list(map(_text, row.find_all(["th", "td"]))) for row in self.soup.select(f"#{section} tbody tr")]


def page_of(data, **options):
    return Page(html_of(data, **options))


def _text(element):
    return " ".join(element.get_text().split())
