"""A JSON Schema of the protocol, made from the message types, for bots in other languages."""

from typing import Any

import msgspec

from wattbook.protocol.commands import Command
from wattbook.protocol.events import Event
from wattbook.protocol.parts import Part
from wattbook.protocol.public import AuctionReport, Depth, NetworkMap, PublicTrade, Status

_MESSAGES: dict[str, tuple[str, Any]] = {
    "InMessage": ("in/<participant>", Command | list[Command]),
    "OutMessage": ("out/<participant>", list[Event | Part]),
    "StatusMessage": ("public/status", Status),
    "TradesMessage": ("public/trades", list[PublicTrade]),
    "BookMessage": ("public/book/<period>", Depth),
    "AuctionMessage": ("public/auction", AuctionReport),
    "NetworkMessage": ("public/network", NetworkMap),
    "PartMessage": ("public/parts/<name>/<index>", tuple[Part]),
}


def protocol_schema() -> dict[str, Any]:
    """`$defs` holds one schema for each topic's messages, and one for each type within them."""
    schemas, types = msgspec.json.schema_components([kind for _, kind in _MESSAGES.values()])
    messages = {
        name: {"description": f"A message on wattbook/v1/<market>/{topic}", **schema}
        for (name, (topic, _)), schema in zip(_MESSAGES.items(), schemas, strict=True)
    }
    whole = {"type": "string", "description": "Only in a shortened copy: the name of the message's parts"}
    for name in ("StatusMessage", "BookMessage", "AuctionMessage", "NetworkMessage"):
        messages[name]["properties"] = {"whole": whole}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Wattbook protocol, version 1",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in messages],
        "$defs": messages | types,
    }
