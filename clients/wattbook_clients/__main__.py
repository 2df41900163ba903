"""Where the `wattbook` command starts. It imports nothing that a bot's light install lacks."""

import sys

from wattbook.protocol.lazy import NotInstalled, full_install


def main() -> None:
    try:
        with full_install():
            from wattbook_clients.tools.cli.main import main as run_command

            run_command()
    except NotInstalled as error:
        sys.exit(f"wattbook: {error}")


if __name__ == "__main__":
    main()
