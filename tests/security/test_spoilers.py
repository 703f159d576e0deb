from tests.security.spoilers import attempt

# These bids' huge prices cancel out, which floating point alone would misjudge.
CANCELLING = [296, 1662, 1802, 2868, 3648, 3992, 5691, 5920]


def test_no_accepted_bid_costs_the_others_their_result():
    outcomes = {seed: attempt(seed) for seed in [*range(60), *CANCELLING]}
    assert {seed: outcome for seed, outcome in outcomes.items() if outcome.startswith("spoiled")} == {}


def test_nor_does_it_under_business_rules():
    outcomes = {seed: attempt(seed, ruled=True) for seed in range(1, 40, 2)}
    assert {seed: outcome for seed, outcome in outcomes.items() if outcome.startswith("spoiled")} == {}
