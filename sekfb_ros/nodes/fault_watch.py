"""Running the search for installation faults beside the node, not in its way."""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor

from sekfb_ros.estimation.faults import Fault, find_fault
from sekfb_ros.estimation.fleet import Fleet

_SHORTEST_WAIT, _LONGEST_WAIT = 1.5, 30.0  # seconds


class FaultWatch:
    """A search takes up to half a second, so it runs in a thread, and ever less often."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._worker = ThreadPoolExecutor(max_workers=1)
        self.restart()

    def restart(self) -> None:
        """Forget the verdict, which was about other settings or other data."""
        self._fault: Fault | None = None
        self._search: Future[Fault | None] | None = None
        self._wait, self._due = _SHORTEST_WAIT, 0.0

    def poll(self, in_trouble: bool) -> Fault | None:
        """Return the latest verdict, and start the next search if it is due."""
        if self._search is not None and self._search.done():
            self._fault, self._search = self._search.result(), None
        now = time.monotonic()
        # Trouble that has no explanation yet should not wait long for one.
        hurry = max(self._wait - 4 * _SHORTEST_WAIT, 0) if in_trouble and not self._fault else 0
        is_due = self._search is None and now >= self._due - hurry
        if is_due and (snapshots := self._fleet.monitor.snapshots()):
            self._search = self._worker.submit(find_fault, self._fleet.settings, snapshots)
            self._wait = min(1.3 * self._wait, _LONGEST_WAIT)
            self._due = now + self._wait
        return self._fault or self._fleet.monitor.odd_one_out(self._fleet.settings)
