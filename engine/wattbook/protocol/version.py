"""The version of the installed distribution. Reading metadata is slow, so import this only where needed."""

from importlib.metadata import PackageNotFoundError, version

try:
    VERSION = version("wattbook")
except PackageNotFoundError:  # run from a source tree that was never installed
    VERSION = "unknown"
