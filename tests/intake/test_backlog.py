from clearbid.intake.backlog import Backlog
from clearbid.messaging.book import Closing, Progress


def closing(closed_at, time_limit=1):
    return Closing(
        auction_id="a", round=1, closed_at=closed_at, cancelled=False, partitions=1, time_limit_seconds=time_limit
    )


def progress(last_closed_at, *unsettled):
    overdue_at = [each.overdue_at for each in unsettled]
    return Progress(auction_id="a", round=1, last_closed_at=last_closed_at, overdue_at=overdue_at)


def test_a_round_is_overdue_two_seconds_after_its_own_time_limit():
    backlog = Backlog()
    backlog.add(0, closing(1000, time_limit=60))
    backlog.add(0, closing(2000, time_limit=1))

    assert [backlog.overdue(now) for now in (5000, 5001, 63_000, 63_001)] == [0, 1, 1, 2]


def test_a_round_stays_until_a_checkpoint_of_its_partition_shows_it_settled():
    backlog = Backlog()
    for partition, closed_at in ((0, 10), (0, 10), (0, 20), (0, 30), (1, 10)):
        backlog.add(partition, closing(closed_at))

    backlog.drop_settled({0: progress(20, closing(10))})
    assert backlog.overdue(10**6) == 3
    backlog.drop_settled({0: progress(30)})
    assert backlog.overdue(10**6) == 1
