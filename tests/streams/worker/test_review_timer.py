from sparecast.streams.worker.review_timer import Grace


def first_tick(waiting_at, seconds=100, grace_s=5):
    """(when, the last review it names), with a look every second."""
    grace = Grace(grace_s)
    for now in range(seconds):
        waiting = frozenset(waiting_at(now))
        grace.observe(waiting, str(max(waiting, default="")).encode(), now)
        if tick := grace.due(now):
            return now, int(tick)
    return None


def test_a_review_is_closed_one_grace_after_it_opened():
    assert first_tick(lambda now: [7] if now >= 2 else []) == (7, 7)


def test_reviews_that_close_by_themselves_need_no_tick():
    assert first_tick(lambda now: [now // 4]) is None


def test_a_replay_is_not_cut_while_it_opens_reviews():
    assert first_tick(lambda now: range(min(now, 40) + 1)) == (45, 40)


def test_an_endless_fast_source_gets_a_tick_for_the_reviews_that_had_their_grace():
    assert first_tick(lambda now: range(now + 1)) == (60, 55)


def test_a_long_grace_is_drawn_out_by_less_than_a_minute():
    assert first_tick(lambda now: range(now // 600 + 1), seconds=2000, grace_s=900) == (955, 0)
