import pytest

from tests.support.cli import wattbook_json
from tests.support.live import LiveMarket, wait_for

NOON, NIGHT = "2026-12-22T12:00:00Z", "2026-12-22T23:00:00Z"


@pytest.mark.parametrize(
    "schedule", ["interval_minutes = 2", 'interval_minutes = 0\ntimes = ["08:03", "08:10", "08:30"]']
)
def test_a_scheduled_auction_clears_the_periods_ahead_and_survives_a_restart(tmp_path, schedule):
    settings = f"[auction]\nahead_hours = 6\n{schedule}"
    with LiveMarket(tmp_path, settings, "--open", at="2026-12-22T08:00:00Z") as market:
        buyer, seller = market.bot("buyer"), market.bot("seller")
        for period in (NOON, NIGHT):
            buyer.limit("buy", period, 60, 2, id=period)
            seller.limit("sell", period, 40, 1, id=period, tif="auction")
        assert "auction 1 started" not in market.log
        market.set_time("2026-12-22T08:03:00Z")
        (award,) = wait_for(lambda: seller.of_type("awarded"))
        assert (award["order"], award["quantity"], award["price"]) == (NOON, 1, 60)
        report = wait_for(lambda: buyer.public.get("auction"))
        assert {"period": NOON, "quantity": 1} in report["volumes"]
        assert [row["price"] for row in report["prices"] if row["period"] == NOON] == [60]
        market.kill()
        market.settings_file.write_text("[auction]\ninterval_minutes = 0")
        market.start()
        assert buyer.open_orders() == {NOON: 1, NIGHT: 2}
        late = market.bot("late")
        assert wait_for(lambda: late.public.get("auction"))["status"] == "optimal"
        live_hash = market.bot("operator").ask(type="state")["state_hash"]
        assert wattbook_json("replay", market.data)["state_hash"] == live_hash
