import random

import pytest

import clearbid
from clearbid.report.charts import charts
from clearbid.report.frames import Frame
from tests.report.pages import page_of, tender
from tests.solver.random_rounds import small_round, wild_price


def drawn(data):
    round_ = clearbid.Round.model_validate(data)
    return round_, charts(round_, clearbid.clear(round_))[0]


@pytest.mark.usefixtures("undrawn")
def test_curves_and_points_lie_at_the_price_of_one_unit():
    round_, (_, bolt) = drawn(tender())
    forge, boltco = bolt.named.values()
    assert (forge.points, boltco.points) == ([(400, 0.3)], [])
    (stroke,) = Frame.around(round_.items["bolt"], [forge, boltco], [forge]).strokes(boltco)
    assert stroke[:, 1] == pytest.approx(0.23 + 15 / stroke[:, 0])


@pytest.mark.usefixtures("undrawn")
def test_every_awarded_point_is_inside_its_frame():
    rng, points = random.Random(1), 0
    for _ in range(40):
        round_, each = drawn(small_round(rng, wild_price, with_packages=True))
        for chart in each:
            offers = list(chart.named.values())
            frame = Frame.around(round_.items[chart.item], offers, offers)
            for quantity, price in (point for offer in offers for point in offer.points):
                assert quantity <= frame.reach
                assert frame.lowest < price < frame.highest
                points += 1
    assert points > 20


@pytest.mark.filterwarnings("error")
def test_the_largest_quantities_and_negative_prices_are_drawn_and_written_in_full():
    curve = [{"start": 1, "end": 10**12, "unit_price": "-999999999999999.000000000000000001"}]
    offer = {"bidder_id": "grid", "curves": {"power": curve}}
    page = page_of({"exact": True, "items": {"power": {"quantity": 10**12}}, "bids": [offer]})
    assert page.rows("award")[-1] == ["Total", "\N{MINUS SIGN}999,999,999,999,999,000,000,000,000.000001"]
    assert len(page.soup.select("#curves img")) == 1
