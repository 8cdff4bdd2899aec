"""Finding the measurements of one message that do not fit."""

from __future__ import annotations

import functools
import math

import numpy as np

from sekfb_ros.estimation.records import Array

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


def extra_variances(innovations: Array, covariance: Array, gate: float) -> Array:
    """Return the variance to add to each measurement: 0, some, or `REJECTED`.

    `innovations` is (runs, count) and `covariance` (runs, count, count). Each measurement is
    judged against the prediction *and the other measurements*, so a sharp turn, on which they
    all agree, is no outlier. The worst is dealt with first, and the rest are judged again.
    """
    runs = np.arange(len(innovations))
    innovations = innovations.copy()
    information = np.linalg.inv(covariance)
    extra = np.zeros_like(innovations)
    full_weight = (_FULL_WEIGHT * gate) ** 2
    for _ in range(innovations.shape[1]):
        precision = np.maximum(information.diagonal(axis1=1, axis2=2), 1 / REJECTED)
        misfits = (information @ innovations[..., None])[..., 0] ** 2 / precision
        misfits[extra > 0] = 0
        worst = misfits.argmax(axis=1)
        misfit, precision = misfits[runs, worst], precision[runs, worst]
        if misfit.max() <= full_weight:
            break
        rejected = misfit > gate * gate
        added = np.where(rejected, REJECTED, np.maximum(misfit / full_weight - 1, 0) / precision)
        extra[runs, worst] += added
        innovations[runs, worst] *= ~rejected
        # Sherman-Morrison: the inverse once that variance has been added.
        column = information[runs, worst]
        scale = added / (1 + added * precision)
        information -= scale[:, None, None] * column[:, :, None] * column[:, None, :]
    return extra
