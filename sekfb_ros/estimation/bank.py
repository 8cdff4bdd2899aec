"""The switching extended Kalman filter bank."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sekfb_ros.estimation.kalman import Row, RowMatrix, absorb
from sekfb_ros.estimation.motion import MotionModel
from sekfb_ros.estimation.outliers import REJECTED, suspicion_limit
from sekfb_ros.estimation.records import Array
from sekfb_ros.estimation.tdoa_model import Observation, as_point, range_difference
from sekfb_ros.settings import Settings

SWITCH_MARGIN = 5.0  # negative log likelihood by which a filter may trail before it is reset
_SYMMETRISE_EVERY = 32  # updates; rounding needs many thousands to matter
_BIAS_FORGOTTEN = 3.0  # time constants after which a silent anchor's bias state is reused


class FilterBank:
    """One extended Kalman filter for each q, and the rule that switches between them.

    `state` is position then velocity: (2 * dimensions,) for one tag, or (runs, 2 * dimensions)
    for a batch of independent runs that measure the same pairs at the same times.
    """

    def __init__(self, settings: Settings, state: Array, covariance: Array) -> None:
        self._settings = settings
        self._dimensions = settings.dimensions
        self._runs = state.shape[:-1]
        self._every_run = tuple(np.arange(count) for count in self._runs)
        hypotheses, size = len(settings.q_hypotheses), state.shape[-1] + 1
        self._moments: Array = np.zeros((*self._runs, hypotheses, size, size))
        self._moments[..., :-1, :-1] = covariance[..., None, :, :]
        self._moments[..., -1, :-1] = self._moments[..., :-1, -1] = state[..., None, :]
        self._motion = MotionModel(settings, biases=0)
        self._time = 0.0
        self._updates = 0
        self._bias_slots: dict[int, int] = {}
        self._last_heard: dict[int, float] = {}
        self._by_likelihood = settings.selection == "likelihood"
        # Errors that persist make successive innovations less than independent evidence.
        white = settings.noise_stddev**2
        self._evidence = 0.5 * white / (white + 2 * settings.bias_stddev**2)
        self.scores: Array = np.zeros((*self._runs, hypotheses))
        self.selected: Any = self.scores.argmin(-1)

    def predict(self, interval: float) -> None:
        """Move every filter on by `interval` seconds."""
        self._time += interval
        self._moments = self._motion.predict(self._moments, interval)

    def update(
        self, observations: Sequence[Observation], age: float = 0.0
    ) -> tuple[list[Any], list[Any]]:
        """Take in one message, measured `age` seconds ago, and switch.

        Returns, for each observation, how far it was from the predicted geometry and whether
        it was rejected.
        """
        settings, gate = self._settings, self._settings.outlier_gate
        rows, residuals = self._linearise(observations, age)
        rejected: list[Any] = [False] * len(rows)
        matrix, independent = None, rows
        if settings.correlated_noise and len(rows) > 1:
            matrix = RowMatrix(rows, observations, correlated=True)
            independent = matrix.independent_rows()
        moments, misfit, log_determinant = absorb(self._moments, independent)

        # All filters share the weights of the one that fits best, so that no filter can gain
        # by calling a measurement an outlier, or by being loose enough to follow one.
        least = misfit.min(-1).max() if self._runs else min(misfit.tolist())
        if gate and least > suspicion_limit(len(rows), gate):
            if len(rows) == 1 and not self._runs and least > gate * gate:
                return residuals, [True]
            matrix = matrix or RowMatrix(rows, observations, correlated=False)
            judge = self._moments[(*self._every_run, misfit.argmin(-1))]
            matrix.screen(judge.reshape(-1, *judge.shape[-2:]), gate)
            rejected = (matrix.extra.T >= REJECTED).reshape(-1, *self._runs).tolist()
            independent = matrix.independent_rows()
            moments, misfit, log_determinant = absorb(self._moments, independent)

        self._updates += 1
        if self._updates % _SYMMETRISE_EVERY == 0:
            moments = (moments + moments.swapaxes(-1, -2)) / 2
        self._moments = moments
        if self._by_likelihood:
            self._switch(self.scores + self._evidence * (misfit + log_determinant), SWITCH_MARGIN)
        else:
            self._switch(self._residual_distances(observations, rejected, age), 0.0)
        return residuals, rejected

    def estimate(self) -> tuple[Array, Array]:
        """Return position and velocity with their covariance: the filters blended by score."""
        kept = 2 * self._dimensions
        weights = np.exp(-self.scores)[..., None, :]
        weights /= weights.sum(-1, keepdims=True)
        states = self._moments[..., -1, :kept]
        state = weights @ states
        spread = states - state
        covariances = self._moments[..., :kept, :kept] + spread[..., None] * spread[..., None, :]
        covariance = weights @ covariances.reshape(*self.scores.shape, -1)
        return state[..., 0, :], covariance.reshape(*self._runs, kept, kept)

    def reflect(self, normal: Array) -> None:
        """Mirror every filter in the plane through the origin that has this unit normal."""
        mirror = np.eye(self._moments.shape[-1])
        for start in (0, self._dimensions):
            axes = slice(start, start + self._dimensions)
            mirror[axes, axes] -= 2 * np.outer(normal, normal)
        self._moments = mirror @ self._moments @ mirror

    def leading_state(self) -> Any:
        """Return the selected filter's state, a float or a (runs, 1) array for each member."""
        if self._runs:
            return self._moments[(*self._every_run, self.selected, -1)].T[..., None]
        return self._moments[self.selected, -1].tolist()

    def _position(self, state: Any, age: float) -> Any:
        count = self._dimensions
        if age:
            state = [state[axis] - age * state[axis + count] for axis in range(count)]
        return as_point(state, count)

    def _linearise(
        self, observations: Sequence[Observation], age: float
    ) -> tuple[list[Row], list[Any]]:
        """Return equation (13) about the selected filter's prediction, and z - h(x) there."""
        has_biases, count = self._settings.bias_stddev > 0, self._dimensions
        if has_biases:
            self._assign_bias_slots(observations)
        position = x, y, z = self._position(self.leading_state(), age)
        size = self._moments.shape[-1]
        shape = (size, *self._runs, 1) if self._runs else size
        rows, residuals = [], []
        for a, b, anchor_a, anchor_b, value, variance in observations:
            predicted, dx, dy, dz = range_difference(position, anchor_a, anchor_b)
            h = np.zeros(shape)
            h[0], h[1] = dx, dy
            if count == 3:
                h[2] = dz
            if has_biases:
                h[self._bias_slots[a]], h[self._bias_slots[b]] = -1.0, 1.0
            if age:
                h[count : 2 * count] = -age * h[:count]
                drift = self._settings.q_hypotheses[self.selected] * age**3 / 3
                variance = variance + drift * (dx * dx + dy * dy + dz * dz)
            residual = value - predicted
            residuals.append(residual)
            rows.append(Row(h, residual + dx * x + dy * y + dz * z, variance))
        return rows, residuals

    def _residual_distances(
        self, observations: Sequence[Observation], rejected: Sequence[Any], age: float
    ) -> Array:
        """Return equation (15) for each filter, over the measurements that were used."""
        states = self._moments[..., -1, :].transpose(-1, *range(self.scores.ndim))
        position = self._position(states, age)
        distances = np.zeros_like(self.scores)
        for (a, b, anchor_a, anchor_b, value, variance), out in zip(observations, rejected):
            residual = value - range_difference(position, anchor_a, anchor_b)[0]
            if self._bias_slots:
                residual -= states[self._bias_slots[b]] - states[self._bias_slots[a]]
            if out is not False:
                residual *= np.logical_not(out)[..., None]
            distances += residual * residual / variance
        return distances

    def _switch(self, scores: Array, margin: float) -> None:
        """Select the lowest score, and reset the filters that trail it by more than `margin`."""
        self.selected = scores.argmin(-1)
        leader = (*self._every_run, self.selected, None)
        scores -= scores[leader]
        trailing = scores > margin if margin else scores >= 0
        np.copyto(self._moments, self._moments[leader].copy(), where=trailing[..., None, None])
        self.scores = np.minimum(scores, margin) if margin else scores

    def _assign_bias_slots(self, observations: Sequence[Observation]) -> None:
        """Give each anchor heard a bias state. On a large site only those in earshot have one."""
        heard, slots = self._last_heard, self._bias_slots
        for observation in observations:
            heard[observation.a] = heard[observation.b] = self._time
        if len(heard) == len(slots):
            return
        size = self._moments.shape[-1]
        forgotten = self._time - _BIAS_FORGOTTEN * self._settings.bias_time_constant
        idle = [anchor for anchor in slots if heard[anchor] < forgotten]
        newcomers = [anchor for anchor in heard if anchor not in slots]
        added = max(len(newcomers) - len(idle), 0)
        for axis in (-1, -2):
            self._moments = np.insert(self._moments, [size - 1] * added, 0.0, axis=axis)
        for anchor in newcomers:
            if idle:
                del heard[idle[-1]]
                slot = slots.pop(idle.pop())
            else:
                slot = 2 * self._dimensions + len(slots)
            slots[anchor] = slot
            self._moments[..., slot, :] = self._moments[..., :, slot] = 0
            self._moments[..., slot, slot] = self._settings.bias_stddev**2
        if added:
            self._motion = MotionModel(self._settings, len(slots))
