"""The scripts and styles that reports and the dashboard share."""

from importlib.util import find_spec
from pathlib import Path

from wattbook.protocol.errors import WattbookError

STATIC = Path(__file__).with_name("static")


def plotly_script() -> Path:
    """The JavaScript that plotly's wheel ships. Finding it does not import plotly, which is slow."""
    spec = find_spec("plotly")
    if spec is not None and spec.origin is not None:
        script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
        if script.is_file():
            return script
    raise WattbookError("charts need the plotly package: run `pip install plotly`")
