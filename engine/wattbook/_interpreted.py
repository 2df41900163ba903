"""With WATTBOOK_INTERPRETED=1, run the core from its source even where it has been compiled."""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent


class _SourceFinder:
    """Finds the source of each module that has a .pxd file, before Python finds its compiled twin."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, *inner = name.split(".")
        if package != "wattbook" or not inner:
            return None
        source = _PACKAGE.joinpath(*inner).with_suffix(".py")
        return spec_from_file_location(name, source) if source.with_suffix(".pxd").exists() else None


if os.environ.get("WATTBOOK_INTERPRETED", "") not in ("", "0"):
    sys.meta_path.insert(0, _SourceFinder())
