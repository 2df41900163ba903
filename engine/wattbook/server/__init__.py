"""The live service: gateway, auctions, broker and credentials."""
