"""Finding the measurements of one message that do not fit.

Arrays have a leading axis of runs: innovations are (runs, count), their covariance
(runs, count, count).
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from sekfb_ros.estimation.records import Array, Mask

REJECTED = 1e30  # a variance that takes a measurement out of the update
_FULL_WEIGHT = 2 / 3  # share of the gate inside which a measurement keeps its variance


@functools.lru_cache(maxsize=256)
def suspicion_limit(count: int, gate: float) -> float:
    """Return the normalised innovation squared above which a message is searched for outliers.

    It is the chi-square quantile for `count` measurements, by Wilson and Hilferty's formula.
    """
    spread = 2 / (9 * count)
    quantile = count * (1 - spread + _FULL_WEIGHT * gate * math.sqrt(spread)) ** 3
    return min(quantile, count - 1 + gate * gate)


def fits(innovations: Array, covariance: Array, gate: float) -> Mask:
    """Return whether each run's innovations, taken together, are beyond suspicion."""
    misfit = innovations[:, None] @ np.linalg.solve(covariance, innovations[..., None])
    result: Mask = misfit[:, 0, 0] <= suspicion_limit(innovations.shape[1], gate)
    return result


def added_variance(misfit: Any, variance: Any, gate: float) -> Any:
    """Return what to add to the variance of an innovation whose normalised square is `misfit`.

    That is `REJECTED` past the gate, and otherwise enough to bring it to the edge of full weight.
    """
    excess = misfit / (_FULL_WEIGHT * gate) ** 2 - 1
    return (misfit > gate * gate) * REJECTED + (excess > 0) * excess * variance


def extra_variances(innovations: Array, covariance: Array, gate: float) -> Array:
    """Return the variance to add to each measurement: 0, some, or `REJECTED`.

    Each is judged against the prediction and the rest of its message. The worst is dealt with
    first, and the others are then judged again.
    """
    runs = np.arange(len(innovations))
    innovations = innovations.copy()
    information = np.linalg.inv(covariance)
    extra = np.zeros_like(innovations)
    for _ in range(innovations.shape[1]):
        precision = np.maximum(information.diagonal(axis1=1, axis2=2), 1 / REJECTED)
        misfits = (information @ innovations[..., None])[..., 0] ** 2 / precision
        misfits[extra > 0] = 0
        worst = misfits.argmax(axis=1)
        misfit, precision = misfits[runs, worst], precision[runs, worst]
        added = added_variance(misfit, 1 / precision, gate)
        if not added.any():
            break
        extra[runs, worst] += added
        innovations[runs, worst] *= added < REJECTED
        # Sherman-Morrison: the inverse once that variance has been added.
        column = information[runs, worst]
        scale = added / (1 + added * precision)
        information -= scale[:, None, None] * column[:, :, None] * column[:, None, :]
    return extra
