"""Tells the user once that a server has gone away, and once that it is back, however often it is tried in between."""

import time
from collections.abc import Callable

Say = Callable[[str], None]


class Outage:
    """`server` names it, as in "Kafka at HOST:PORT". `meanwhile` says what becomes of the work while it is away."""

    def __init__(self, server: str, meanwhile: str, say: Say) -> None:
        self._server, self._meanwhile, self._say = server, meanwhile, say
        self._since: float | None = None

    @property
    def ongoing(self) -> bool:
        return self._since is not None

    def failed(self, reason: str) -> None:
        if self._since is None:
            self._since = time.monotonic()
            self._say(f"Outage: {reason}. {self._meanwhile}")

    def answered(self) -> None:
        since, self._since = self._since, None
        if since is not None:
            self._say(f"{self._server} is back, after {time.monotonic() - since:.0f} s")
