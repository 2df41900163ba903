"""Files in the layouts that suppliers and other tools write. Each folder's about.txt explains its answer."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from wattbook import InputError
from wattbook_clients.tools.cli.main import app

FIELD = Path(__file__).parent / "field"
CASES = sorted(path.name for kind in ("meter", "price", "table") for path in FIELD.glob(f"{kind}-*"))


def run(*arguments):
    return json.loads(CliRunner().invoke(app, list(arguments), catch_exceptions=False).stdout)


def fits(found, expected, tolerance):
    """Objects may have more keys, and lists may be in any order."""
    if isinstance(expected, dict):
        return all(fits(found[name], value, tolerance) for name, value in expected.items())
    if isinstance(expected, list):
        left = list(found)
        for wanted in expected:
            match = next((item for item in left if fits(item, wanted, tolerance)), None)
            if match is None:
                return False
            left.remove(match)
        return not left
    return found == (expected if isinstance(expected, str) else pytest.approx(expected, abs=tolerance))


@pytest.mark.parametrize("name", CASES)
def test_a_real_layout_gives_its_known_answer(name, monkeypatch):
    monkeypatch.chdir(FIELD / name)
    case = json.loads(Path("case.json").read_text())
    if name == "price-smard":
        with pytest.raises(InputError, match=r"Deutschland/Luxemburg.*Belgien.*--zone"):
            run(*case["run"])
        case["run"] += ["--zone", "deutschland"]
    found = run(*case["run"])
    assert fits(
        found, case.get("expect") or case["expect_or_refuse"]["expect"], case.get("tolerance", 1e-6)
    ), found
