"""Cases for the batch auction: folders of tables, book files, MATPOWER files and pandapower networks."""

from wattbook.formats.cases.from_pandapower import from_pandapower
from wattbook.formats.cases.reader import bundled_cases, read_case, read_network_case

__all__ = ["bundled_cases", "from_pandapower", "read_case", "read_network_case"]
