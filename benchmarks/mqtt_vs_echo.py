"""Orders over MQTT with the journal on, beside a bare echo on the same broker.

The journal lies in the temporary folder: set TMPDIR to the disk that a market would use.
"""

import sys
from typing import Any

from wattbook_clients.tools.bench import mqtt


def main() -> None:
    figures: dict[str, Any] = mqtt.run(quick="--quick" in sys.argv)
    print(f"{'commands/s':14} {'wattbook':>9} {'aiomqtt echo':>13} {'ratio':>6}", end="")
    print(f" {'adapter echo':>13} {'ratio':>6}")
    for name in mqtt.SHAPES:
        row = figures[name]
        print(
            f"{name:14} {row['commands_per_second']:9,} {row['echo_per_second']:13,} {row['ratio']:6.2f}"
            f" {row['adapter_echo_per_second']:13,} {row['ratio_to_adapter_echo']:6.2f}"
        )
    latency = figures["latency"]
    print(f"\nAt {latency['offered_per_second']:,} single commands a second, from when each was due:")
    for name, prefix in (("wattbook", ""), ("aiomqtt echo", "echo_")):
        print(f"{name:14} p50 {latency[prefix + 'p50_ms']:.2f} ms   p99 {latency[prefix + 'p99_ms']:.2f} ms")


if __name__ == "__main__":
    main()
