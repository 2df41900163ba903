"""With WATTBOOK_INTERPRETED=1, run the core from its source even where it has been compiled."""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType


class _SourceFinder:
    """Finds the source of each module that has a .pxd file, before Python finds its compiled twin."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(("wattbook.", "wattbook_clients.")) or not path:
            return None
        source = Path(next(iter(path)), f"{name.rpartition('.')[2]}.py")
        return spec_from_file_location(name, source) if source.with_suffix(".pxd").exists() else None


if os.environ.get("WATTBOOK_INTERPRETED", "") not in ("", "0"):
    sys.meta_path.insert(0, _SourceFinder())
