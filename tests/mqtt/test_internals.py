"""The private names of aiomqtt and paho on which `wattbook.mqtt.internals` depends."""

import ast
import inspect
from importlib.metadata import version
from pathlib import Path

import aiomqtt
import paho.mqtt.client as paho
import pytest

from wattbook.mqtt import internals

USED = {
    "_client": ("aiomqtt", aiomqtt.Client),
    "_connected": ("aiomqtt", aiomqtt.Client),
    "_on_disconnect": ("aiomqtt", aiomqtt.Client),
    "_sock": ("paho-mqtt", paho.Client),
    "_sock_close": ("paho-mqtt", paho.Client),
    "_keepalive": ("paho-mqtt", paho.Client),
    "_socket": ("paho-mqtt", getattr(paho, "_WebsocketWrapper", paho)),
}


def private_names(source, of_others_only=False):
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and not (of_others_only and ast.unparse(node.value) == "self"):
            found.add(node.attr)
        elif isinstance(node, ast.FunctionDef) and not of_others_only:
            found.add(node.name)
    return {name for name in found if name.startswith("_") and not name.endswith("__")}


@pytest.mark.parametrize("name", USED)
def test_the_library_still_has_the_name(name):
    library, owner = USED[name]
    assert name in private_names(inspect.getsource(owner)), (
        f"{library} {version(library)} has moved {owner.__name__}.{name}: adapt wattbook/mqtt/internals.py"
    )


def test_the_list_is_whole_and_no_other_module_reaches_in():
    module = Path(internals.__file__)
    assert private_names(module.read_text("utf-8")) == set(USED)
    for other in set(module.parent.glob("*.py")) - {module}:
        assert not private_names(other.read_text("utf-8"), of_others_only=True) & set(USED), other
