"""How large a message the engine may publish. A broker hangs up on a larger one, without saying why."""

import logging

log = logging.getLogger("wattbook.server")

_UNLESS_SET = 60 * 2**20
_COMMON_LIMITS = (16 * 2**20, 2**20, 128 * 2**10, 16 * 2**10)
_ENVELOPE = 512  # some brokers count the topic and the packet's header too
_SAFE = _COMMON_LIMITS[-1] - _ENVELOPE
_SETTLING_SECONDS = 2.0


class MessageSize:
    """Starts from the setting, and steps down when connections keep ending right after large messages."""

    def __init__(self, setting: int | None) -> None:
        self.largest = (setting or _UNLESS_SET) - _ENVELOPE
        self._carried = _SAFE
        self._ever_carried = _COMMON_LIMITS[-2] - _ENVELOPE
        self._on_trial = 0
        self._quiet_since: float | None = None
        self._losses = 0

    def sent(self, size: int) -> None:
        if size > self._on_trial and size > self._carried:
            self._on_trial, self._quiet_since = size, None

    def still_connected(self, now: float, sending: bool) -> None:
        """A message has got through if the connection outlives it by a moment."""
        if not self._on_trial:
            return
        if sending or self._quiet_since is None:
            self._quiet_since = now
        elif now - self._quiet_since > _SETTLING_SECONDS:
            self._ever_carried = max(self._ever_carried, self._on_trial)
            self._carried, self._on_trial, self._losses = self._on_trial, 0, 0

    def connection_lost(self) -> None:
        size, self._on_trial = self._on_trial, 0
        self._carried = _SAFE  # the next broker may have another limit
        self._losses += size > 0
        # Once may be chance. A size that has got through before, or that nearly any broker takes, needs more.
        if size and self._losses >= (2 if size > self._ever_carried else 5):
            self.largest = next(limit - _ENVELOPE for limit in _COMMON_LIMITS if limit - _ENVELOPE < size)
            log.warning(
                "the broker hung up again after a message of %d bytes, so from now on none exceeds %d; "
                "set largest_message under [broker] to its limit",
                size,
                self.largest + _ENVELOPE,
            )
