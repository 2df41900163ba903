"""What every host of a market does alike, be it the server, replay or the simulator: above all, auctions."""
