"""How much a broker carries and holds."""

from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Limits

MIB = 1 << 20
DEFAULT_MAX_PAYLOAD = 64 * MIB
"""Brokers have one size limit for both directions, so this must fit the engine's largest message."""
MAX_RETAINED = 31 * MIB
"""NATS does not store a retained message of 32 MiB, and goes on serving the one before it."""
LARGEST_PAYLOAD = 255 * MIB  # MQTT's own limit is 256 MiB, topic included


def payload_for(limits: Limits) -> int:
    """A size limit under which an oversized command still reaches the engine, to be refused with a reason."""
    return min(max(DEFAULT_MAX_PAYLOAD, 2 * limits.message_bytes), LARGEST_PAYLOAD)


def check_payload(max_payload: int) -> int:
    if not 1024 <= max_payload <= LARGEST_PAYLOAD:
        raise InputError(f"a broker's largest message must be between 1,024 and {LARGEST_PAYLOAD:,} bytes")
    return max_payload
