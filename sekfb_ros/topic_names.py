"""Topic tokens for tag ids, shared by the nodes and by bags.

An id that is already a plain ROS name is its own token. Every other token ends in an underscore,
which a plain name never does, so the two kinds cannot collide.
"""

from __future__ import annotations

import hashlib
import re

# Leaves over 100 of ROS's 247 characters for the namespace and the topic's own name.
MAX_TOKEN_LENGTH = 128

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*")
_ESCAPE = re.compile(r"x[0-9a-f]+")
_PIECE = re.compile(r"([A-Za-z0-9]+)|(.)", re.DOTALL)


def tag_token(tag_id: str) -> str:
    """Return a valid topic token that no other id has.

    `robot1` stays as it is, `7` gives `tag_7_`, `aa:bb` gives `tag_aa_x3a_bb_` and the empty id
    gives `tag_`. An id whose token would be too long gives `hash_<digest>_`.
    """
    if _PLAIN.fullmatch(tag_id):
        token = tag_id
    else:
        pieces = ["tag"]
        for word, other in _PIECE.findall(tag_id):
            if _ESCAPE.fullmatch(word):
                pieces += [f"x{ord('x'):x}", word[1:]]
            else:
                pieces.append(word or f"x{ord(other):x}")
        token = "_".join(pieces) + "_"
    if len(token) <= MAX_TOKEN_LENGTH:
        return token
    return f"hash_{hashlib.sha256(tag_id.encode('utf-8', 'surrogatepass')).hexdigest()[:32]}_"


def tag_from_token(token: str) -> str:
    """Undo `tag_token`. A hash, or a token that it never gives, comes back unchanged."""
    try:
        tag_id = "".join(
            chr(int(piece[1:], 16)) if _ESCAPE.fullmatch(piece) else piece
            for piece in token.split("_")[1:]
        )
    except (ValueError, OverflowError):
        return token
    return tag_id if tag_token(tag_id) == token else token
