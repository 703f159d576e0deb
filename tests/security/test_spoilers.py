from tests.security.spoilers import attempt


def test_no_accepted_bid_costs_the_others_their_result():
    outcomes = {seed: attempt(seed) for seed in range(60)}
    assert {seed: outcome for seed, outcome in outcomes.items() if outcome.startswith("spoiled")} == {}
