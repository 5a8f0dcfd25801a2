"""What the server tells an open page. A frame is drawn only when a page asks, and a slow one is drawn less often."""

import secrets
import threading
import time
from collections.abc import Callable
from typing import Any

from thermofleet.errors import ThermofleetError
from thermofleet.telemetry.follow import Recording
from thermofleet.watch.frames import Frame, Painter

REST_PER_DRAWING = 4  # so drawing takes at most a fifth of the time, however long the run grows
QUIET_S = 20
_PAGE_LEFT_S = 10.0


class Feed:
    """`trouble` is set by whoever fills `recording`, while its source cannot be read."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.recording = Recording()
        self.trouble = ""
        self._clock, self._painter, self._lock = clock, Painter(), threading.Lock()
        self._frame, self._revision, self._due = self._painter.frame([]), 0, clock()
        self._own = secrets.token_hex(4)  # a page may outlive this server, and must not mistake another's frames
        self._asked: float | None = None
        self._ending_sent = threading.Event()

    def news(self, seen: str) -> dict[str, Any]:
        """`seen` is the `version` of the frame that the page has. `page` is `None` if there is no newer one."""
        with self._lock:
            if self._revision != self.recording.revision and (self._clock() >= self._due or self.recording.finished):
                self._draw()
            frame, version = self._frame, f"{self._own}-{self._revision}"
            self._asked = self._clock()
        if frame.finished:
            self._ending_sent.set()
        return {
            "version": version,
            "page": None if seen == version else frame.page,
            "progress": frame.progress,
            "share": frame.share,
            "finished": frame.finished,
            "notice": "" if frame.finished else self._notice(),
        }

    def _draw(self) -> None:
        began, self._revision = self._clock(), self.recording.revision
        try:
            self._frame = self._painter.frame(self.recording.snapshot())
        except Exception as error:  # the page keeps what it has, and a later frame may do better
            reason = error if isinstance(error, ThermofleetError) else repr(error)
            self._frame = Frame(self._frame.page, f"The page could not be brought up to date: {reason}", 0)
        self._due = self._clock() + REST_PER_DRAWING * (self._clock() - began)

    def _notice(self) -> str:
        recording = self.recording
        if self.trouble:
            return f"The run cannot be read just now: {self.trouble}."
        if recording.has_gap:
            return f"Event {len(recording)} is missing from Kafka. Replaying the run's folder there mends that."
        if recording and recording.quiet_s > QUIET_S:
            quiet = f"Nothing new for {recording.quiet_s:,.0f} s."
            return f"{quiet} If the run was stopped, thermofleet resume carries on, and so will this page."
        return ""

    def see_pages_out(self) -> None:
        """Give a page that is open the time to fetch the last frame, after which it needs no server."""
        while not self._ending_sent.wait(0.1):
            with self._lock:
                if self._asked is None or self._clock() - self._asked > _PAGE_LEFT_S:
                    return
