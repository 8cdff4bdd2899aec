"""The simulated world is what its settings say."""

import math

import numpy as np
import pytest
from streams import ROOM, SECOND, simulate

from sekfb_ros import SekfbError
from sekfb_ros.simulation.scenario import Scenario


def noise_of(messages, truth):
    where = dict(zip(truth.stamps_ns.tolist(), truth.positions[:, :2], strict=True))
    return np.array(
        [
            value - math.dist(where[stamp], ROOM[b]) + math.dist(where[stamp], ROOM[a])
            for stamp, measurements, _ in messages
            for a, b, value, _ in measurements
        ]
    )


def test_the_default_is_the_papers_room_with_a_ten_metre_square():
    messages, truth = simulate(duration=40)
    corners = truth.positions[::100, :2].tolist()
    assert np.allclose(corners, [[5, 5], [15, 5], [15, 15], [5, 15], [5, 5]])
    assert [one[:2] for one in messages[0].measurements] == [("1", "0"), ("2", "0"), ("3", "0")]
    assert set(np.diff([message.stamp_ns for message in messages])) == {SECOND // 10}
    assert noise_of(messages, truth).std() == pytest.approx(0.02998, rel=0.06)


def test_one_seed_gives_one_sequence():
    radio = {
        "jitter": 0.5,
        "outlier_share": 0.1,
        "delay_share": 0.1,
        "pairing": "random",
        "tags": 2,
    }
    assert simulate(seed=3, **radio)[0] == simulate(seed=3, **radio)[0]
    assert simulate(seed=3, **radio)[0] != simulate(seed=4, **radio)[0]


@pytest.mark.parametrize(
    ("path", "mean_speed"),
    [("square", 2), ("circle", 2), ("eight", 2), ("stop_and_go", 1), ("still", 0)],
)
def test_a_lap_closes_at_the_stated_speed(path, mean_speed):
    lap_time = Scenario(path=path, speed=2).lap_time
    positions = simulate(path=path, speed=2, duration=lap_time, rate=50)[1].positions
    length = np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()
    assert length / lap_time == pytest.approx(mean_speed, rel=0.01)
    assert positions[-1] == pytest.approx(positions[0], abs=0.05)


def test_outliers_come_in_three_sizes():
    sizes = np.abs(noise_of(*simulate(outlier_share=0.3, duration=100, noise_stddev=0)))
    shares = np.histogram(sizes, [0, 0.01, 0.37, 0.63, 3, 5, 20, 40])[0] / len(sizes)
    assert shares == pytest.approx([0.7, 0, 0.1, 0, 0.1, 0, 0.1], abs=0.03)


def test_anchors_are_blocked_or_silent_during_the_fault_alone():
    fault = {
        "blocked_anchors": ["1"],
        "silent_anchors": ["3"],
        "fault_start": 2,
        "fault_duration": 3,
    }
    messages, truth = simulate(noise_stddev=0, **fault)
    assert noise_of(messages[20:50], truth) == pytest.approx([-2, 0] * 30, abs=1e-9)
    assert noise_of(messages[:20] + messages[50:], truth) == pytest.approx([0] * 213, abs=1e-9)


def test_delays_reorder_messages_and_lose_none():
    late = simulate(delay_share=0.3)[0]
    assert late != sorted(late) == simulate()[0]


def test_a_fault_on_an_unknown_anchor_is_refused():
    with pytest.raises(SekfbError, match="silent_anchors has '9'"):
        Scenario(silent_anchors=[9])
