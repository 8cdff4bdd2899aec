"""The linear measurement update, for every hypothesis and every run at once.

Moments are (hypotheses, size, size) for one run and (runs, hypotheses, size, size) for a batch,
each matrix being [[P, x], [x', .]].
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sekfb_ros.estimation.outliers import extra_variances
from sekfb_ros.estimation.records import Array
from sekfb_ros.estimation.tdoa_model import Observation

# Differences round a closed loop of anchors would have a singular covariance at exactly 1/2.
_SHARED_CORRELATION = 0.495
# Larger messages are screened and decorrelated in blocks, which keeps the cost linear.
_BLOCK = 64


class Row(NamedTuple):
    """One linear measurement: `target = h . x + noise`. The last member of `h` is 0.

    For a batch `h` is (size, runs, 1), and `target` and `variance` broadcast to (runs, 1).
    """

    h: Array
    target: Any
    variance: Any


def absorb(moments: Array, rows: Sequence[Row]) -> tuple[Array, Array, Array]:
    """Apply equations (9) to (11) to independent rows, one at a time.

    Returns the new moments and, for each hypothesis, e' S^-1 e and log det S of all the rows
    together. With u = [P h, h . x - target] and s = h' P h + r, subtracting u u' / s updates P
    and x, and takes the squared innovation off the corner.
    """
    *runs, _, size, _ = moments.shape
    stacked_shape, vector_shape = (*runs, -1, size), moments.shape[:-1]
    corner = moments[..., -1, -1]
    log_determinant: Any = 0.0
    for h, target, variance in rows:
        if runs:
            h = h.transpose(1, 0, 2)
            u = (moments.reshape(stacked_shape) @ h).reshape(vector_shape)
            s = (u @ h)[..., 0]
        else:
            u = moments.reshape(stacked_shape).dot(h).reshape(vector_shape)
            s = u.dot(h)
        s += variance
        innovation = u[..., -1]
        innovation -= target
        moments = moments - u[..., None] * (u / s[..., None])[..., None, :]
        log_determinant = log_determinant + np.log(s)
    misfit = corner - moments[..., -1, -1]
    moments[..., -1, -1] = 0
    return moments, misfit, log_determinant


class RowMatrix:
    """The rows of one message as matrices with a leading run axis, for the rarer, slower steps."""

    def __init__(
        self, rows: Sequence[Row], observations: Sequence[Observation], correlated: bool
    ) -> None:
        self._is_batch = rows[0].h.ndim > 1
        count, size = len(rows), len(rows[0].h)
        self._H = np.array([row.h for row in rows]).reshape(count, size, -1).transpose(2, 0, 1)
        self._targets = np.array([row.target for row in rows]).reshape(count, -1).T
        self._variances = np.array([row.variance for row in rows]).reshape(count, -1).T
        self._pairs = np.array([observation[:2] for observation in observations])
        self._correlated = correlated
        self._blocks = [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]
        self.extra = np.zeros_like(self._targets)

    def screen(self, moments: Array, gate: float) -> None:
        """Set `extra`, the variances added for outliers, given (runs, size, size) moments."""
        for block in self._blocks:
            H = self._H[:, block]
            HM = H @ moments
            S = HM @ H.transpose(0, 2, 1) + self._noise(block)
            self.extra[:, block] = extra_variances(self._targets[:, block] - HM[..., -1], S, gate)

    def independent_rows(self) -> list[Row]:
        """Return rows with independent noise that carry the same information."""
        H, targets, variances = self._H, self._targets, self._variances + self.extra
        if self._correlated:
            system = np.concatenate([H, targets[..., None]], axis=2)
            for block in self._blocks:
                extra = self.extra[:, block]
                noise = self._noise(block) + extra[..., None] * np.eye(extra.shape[1])
                # Scaled to a unit diagonal first, as a rejected variance dwarfs the others.
                scale = np.sqrt(variances[:, block, None])
                factor = np.linalg.cholesky(noise / scale / scale.transpose(0, 2, 1))
                system[:, block] = np.linalg.solve(factor, system[:, block] / scale)
            H, targets, variances = system[..., :-1], system[..., -1], np.ones_like(targets)
        if self._is_batch:
            columns = H.transpose(1, 2, 0)[..., None], targets.T[..., None], variances.T[..., None]
            return list(map(Row, *columns))
        return list(map(Row, H[0], targets[0], variances[0]))

    def _noise(self, block: slice) -> Array:
        """Return R. Two differences that share an arrival time are correlated by +-1/2."""
        stddev = np.sqrt(self._variances[:, block])
        correlation = np.eye(stddev.shape[1])
        if self._correlated:
            a, b = self._pairs[block].T
            shared = 1.0 * (a[:, None] == a) + (b[:, None] == b)
            shared = shared - (a[:, None] == b) - (b[:, None] == a)
            correlation = _SHARED_CORRELATION * shared + (1 - 2 * _SHARED_CORRELATION) * correlation
        noise: Array = stddev[:, :, None] * correlation * stddev[:, None, :]
        return noise
