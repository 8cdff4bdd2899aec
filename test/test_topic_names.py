import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sekfb_ros.topic_names import MAX_TOKEN_LENGTH, tag_from_token, tag_token

# Pieces of the escape scheme itself are the likeliest to collide.
awkward = st.lists(
    st.sampled_from(["tag", "hash", "_", "x", "3a", "78", ":", "7", "é"]), max_size=8
)
ids = awkward.map("".join) | st.text(max_size=64)


@pytest.mark.parametrize(
    ("tag_id", "token"),
    [
        ("robot1", "robot1"),
        ("forklift_2", "forklift_2"),
        ("tag_7", "tag_7"),
        ("7", "tag_7_"),
        ("0x1A", "tag_0x1A_"),
        ("aa:bb", "tag_aa_x3a_bb_"),
        ("", "tag_"),
        ("Käfer", "tag_K_xe4_fer_"),
    ],
)
def test_tokens_are_readable(tag_id, token):
    assert tag_token(tag_id) == token


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(ids)
def test_tokens_are_valid_and_never_collide(tag_id):
    token = tag_token(tag_id)
    assert re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", token)
    assert "__" not in token
    assert len(token) <= MAX_TOKEN_LENGTH
    assert tag_from_token(token) == tag_id or re.fullmatch(r"hash_[0-9a-f]{32}_", token)
    assert token == tag_id or tag_token(token) != token


def test_long_ids_that_differ_at_the_end_get_their_own_hashes():
    assert tag_token("語" * 63 + "a") != tag_token("語" * 63 + "b")


def test_ros_accepts_the_tokens():
    validation = pytest.importorskip("rclpy.validate_full_topic_name")
    for tag_id in ("", "7", "a/b", "~", "_", "語" * 64, ":" * 30):
        validation.validate_full_topic_name(f"/site/{tag_token(tag_id)}/pose")
