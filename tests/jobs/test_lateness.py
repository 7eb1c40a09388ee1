"""Keeping up with a live source, on a simulated clock."""

import numpy as np
import pytest

from rtmap.jobs.lateness import LONGEST_LAG_SECONDS, Lateness

RATE, QUEUE = 60, 4
STAMPS = np.arange(120 * RATE) / RATE


def play(arrivals, work, decoding=0.001):
    """Returns each frame's delay from its arrival, or NaN if dropped. Costs are seconds a frame.

    As in a conversion, a reader decodes into a bounded queue, and waits while it is full.
    """
    work, decoding = (np.broadcast_to(cost, STAMPS.shape) for cost in (work, decoding))
    lateness, queued, taken, delays, free = Lateness(), [0.0], [], [], 0.0
    for i, stamp in enumerate(STAMPS):
        while (n := len(queued) - 1) < min(i + QUEUE, len(STAMPS)):
            room = taken[n - QUEUE] if n >= QUEUE else 0
            queued.append(max(max(queued[-1], arrivals[n]) + decoding[n], room))
        taken.append(now := max(free, queued[i + 1]))
        late = lateness.is_late(now, stamp, sum(when <= now for when in queued[i + 2 :]))
        delays.append(np.nan if late else now - arrivals[i])
        free = now + (0 if late else work[i])
    return np.array(delays)


@pytest.mark.parametrize("work", [0.017, 0.02, 0.05, 0.2, 3])
@pytest.mark.parametrize("decoding", [0.001, 0.012])
def test_delay_does_not_build_up_under_overload(work, decoding):
    jitter = np.random.default_rng(0).gamma(4, 1 / 4, (2, len(STAMPS)))
    delays = play(STAMPS, work * jitter[0], decoding * jitter[1])
    assert np.nanmax(delays) < LONGEST_LAG_SECONDS + 0.1
    assert np.isfinite(delays).sum() > 0.2 * STAMPS[-1] / work


@pytest.mark.parametrize(
    "arrivals",
    [STAMPS * 1.01, STAMPS * 2, STAMPS + 5 * (STAMPS > 60), np.ceil(STAMPS * 5) / 5, STAMPS * 0],
    ids=["drift", "wrong rate", "outage", "bursts", "all at once"],
)
def test_a_conversion_that_is_fast_enough_drops_nothing(arrivals):
    assert np.isfinite(play(arrivals, 0.005)).all()


@pytest.mark.parametrize("outage", [0.5, 1.5, 10])
def test_frames_come_again_after_an_outage_under_overload(outage):
    delays = play(STAMPS + outage * (STAMPS > 60), 0.05)
    assert np.diff(STAMPS[np.isfinite(delays)]).max() < 1.2
    assert np.nanmax(delays) < LONGEST_LAG_SECONDS + 0.1
    assert np.isfinite(delays[-10 * RATE :]).mean() > 0.3


def test_nothing_is_dropped_when_a_source_returns_with_its_audio_waiting():
    lateness = Lateness()
    assert not lateness.is_late(0, 0, backlog=0)
    lateness.has_waited(3)
    assert not any(lateness.is_late(stamp + 3, stamp, backlog=2) for stamp in STAMPS[1:])


def test_a_small_lag_shows_until_a_wait_explains_it():
    """The preview's recorder starves its viewer on this lag."""
    lateness = Lateness()
    assert not any(lateness.is_late(now, pts, backlog=2) for now, pts in ((0, 0), (1.1, 1)))
    assert lateness.lag_seconds == pytest.approx(0.1)
    lateness.has_waited(3)
    assert not lateness.is_late(5, 2, backlog=2)
    assert lateness.lag_seconds == 0


def test_it_catches_up_wholly_after_being_held_up():
    delays = play(STAMPS, np.where(STAMPS == 60, 5, 0.005))
    assert np.nanmax(delays) < LONGEST_LAG_SECONDS + 0.01
    assert delays[STAMPS > 66].max() < 0.01
