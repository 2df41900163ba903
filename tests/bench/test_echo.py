import asyncio
import time

from wattbook_clients.tools.bench import mqtt
from wattbook_clients.tools.bench.load import offer, percentiles


def test_the_quick_benchmark_measures_both_shapes_and_the_latency():
    figures = mqtt.run(quick=True)
    for shape in ("single", "arrays_of_100"):
        row = figures[shape]
        assert abs(row["ratio"] * row["echo_per_second"] / row["commands_per_second"] - 1) < 0.1
    assert 0 < figures["latency"]["p50_ms"] <= figures["latency"]["p99_ms"]


async def test_a_stall_counts_against_every_message_that_it_held_up():
    def ask(number):
        if number == 0:
            time.sleep(0.2)
        answer = asyncio.get_running_loop().create_future()
        answer.set_result(None)
        return answer

    delays = await offer(ask, range(100), per_second=1000)
    assert len(delays) == 100 and percentiles(delays)["p50_ms"] > 100
