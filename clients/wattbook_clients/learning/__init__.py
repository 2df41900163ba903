"""The simulator as an environment for learning agents: PettingZoo for several, Gymnasium for one."""

from importlib.util import find_spec

if _missing := [name for name in ("gymnasium", "pettingzoo") if find_spec(name) is None]:
    raise ModuleNotFoundError(
        f"the learning environments need {' and '.join(_missing)}. Install Wattbook's extra `learning`: "
        'in a clone, pip install ".[learning]"',
        name=_missing[0],
    )

from wattbook_clients.learning.agent import OBSERVED
from wattbook_clients.learning.parallel import ParallelMarketEnv
from wattbook_clients.learning.single import MarketEnv

__all__ = ["OBSERVED", "MarketEnv", "ParallelMarketEnv"]
