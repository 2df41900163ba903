import pytest

from wattbook.mqtt import Endpoint
from wattbook.protocol.errors import InputError


@pytest.mark.parametrize(
    ("urls", "shown", "user", "password"),
    [
        ("mqtt://host", "mqtt://host:1883", None, None),
        (" MQTTS://host/ ", "mqtts://host:8883", None, None),
        ("ws://host", "ws://host:80/mqtt", None, None),
        ("wss://alice:pw@host/energy/mqtt", "wss://host:443/energy/mqtt", "alice", "pw"),
        ("mqtt://alice@[::1]:99", "mqtt://[::1]:99", "alice", None),
        ("mqtt://alice:a%40b%2C@h:1", "mqtt://h:1", "alice", "a@b,"),
        ("mqtt://alice:p@ss/#,:x@h:1", "mqtt://h:1", "alice", "p@ss/#,:x"),
        ("mqtt://alice:pw@a:1, mqtt://b:2,mqtt://c", "mqtt://a:1,mqtt://b:2,mqtt://c:1883", "alice", "pw"),
    ],
)
def test_urls_are_read(urls, shown, user, password):
    endpoint = Endpoint.parse(urls)
    assert (str(endpoint), endpoint.user, endpoint.password) == (shown, user, password)


def test_arguments_fill_in_what_the_url_leaves_out_and_the_password_is_never_shown():
    endpoint = Endpoint.parse("mqtt://alice@host", user="bob", password="hunter2")
    assert (endpoint.user, endpoint.password) == ("alice", "hunter2")
    assert "hunter2" not in f"{endpoint} {endpoint!r}"


@pytest.mark.parametrize(
    "urls",
    [
        "",
        "alice:hunter2@host",
        "http://alice:hunter2@host",
        "mqtt://alice:hunter2",
        "mqtt://alice:hunter2@host/path",
        "ws://alice:hunter2@host/a b",
        "mqtt://alice:hunter2@host:0",
        "mqtt://alice:hunter2@host:70000",
        "mqtt://alice:hunter2@a,mqtts://b",
        "mqtt://alice:hunter2@a,mqtt://alice:other@b",
    ],
)
def test_a_bad_url_is_refused_without_showing_the_password(urls):
    with pytest.raises(InputError) as caught:
        Endpoint.parse(urls)
    assert "hunter2" not in str(caught.value)


def test_a_bad_ca_file_is_named(tmp_path):
    file = tmp_path / "ca.pem"
    with pytest.raises(InputError, match=r"ca\.pem: cannot read"):
        Endpoint.parse("mqtts://host", ca_file=file)
    file.write_text("not a certificate")
    with pytest.raises(InputError, match="no certificate"):
        Endpoint.parse("mqtts://host", ca_file=file)
    with pytest.raises(InputError, match="does not use TLS"):
        Endpoint.parse("mqtt://host", ca_file=file)
