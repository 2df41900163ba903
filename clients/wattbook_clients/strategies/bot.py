"""A bot: a strategy, with the name it trades under and what it has to trade."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from os import PathLike

from wattbook.protocol.errors import InputError
from wattbook.protocol.topics import check_name
from wattbook_clients.strategies.interface import Strategy
from wattbook_clients.strategies.parameters import check_range
from wattbook_clients.strategies.profiles import BotSide, Profile

MAX_ROUNDS = 10_000


@dataclass(frozen=True)
class Bot:
    """A strategy keeps state, so each bot and each run needs a new one."""

    name: str
    strategy: Strategy
    side: BotSide
    profile: Profile
    _: KW_ONLY
    bus: str | None = None
    portion: float = 1.0
    """The share of a period's quantity that one quote offers, unless the strategy names a quantity."""

    def __post_init__(self) -> None:
        check_name(self.name, "bot")
        check_range(self, "portion", low=0, high=1, open_ends="(")
        if self.side not in ("buy", "sell", "both"):
            raise InputError(f"{self.side!r} is neither buy nor sell, nor both", field="side")


def choose_side(kind: type[Strategy], given: BotSide | None) -> BotSide:
    if (side := given or kind.default_side) is None:
        raise InputError("this strategy needs a side: buy, sell or both", field="side")
    return side


@contextmanager
def naming(bot: str, file: str | PathLike[str] | None = None) -> Iterator[None]:
    """Add the bot's name to an InputError, and the file that set the bot up if it names no other."""
    try:
        yield
    except InputError as error:
        cause = f"{error.cause} (bot {bot!r})"
        raise InputError(cause, file=error.file or file, line=error.line, field=error.field) from None
