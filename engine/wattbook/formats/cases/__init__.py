"""Cases for the batch auction: folders of tables, book files, MATPOWER files and pandapower networks."""

from wattbook.formats.cases.pandapower_net import from_pandapower
from wattbook.formats.cases.reader import bundled_cases, locate_case, read_case

__all__ = ["bundled_cases", "from_pandapower", "locate_case", "read_case"]
