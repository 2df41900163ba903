"""A real engine on each broker. Every denial is tried next to the same thing done by someone who may."""

import json
import secrets
import ssl
from contextlib import ExitStack

import pytest

from tests.support.brokers import Certificates, ExternalBroker, PlainClient, Refused, find_program, run_json
from tests.support.live import LiveMarket
from wattbook.protocol.settings import Limits
from wattbook.protocol.topics import Topics
from wattbook.server.broker import Participants, dashboard_login

TOPICS = Topics()
SPIES = [
    TOPICS.events("alice"),
    TOPICS.commands("alice"),
    *(TOPICS.events(pattern) for pattern in ("+", "#", "*", ">", "mallory/../alice")),
    *(f"{TOPICS.root}/{pattern}" for pattern in ("#", "+/alice", "+/+", "in/+")),
    f"$share/group/{TOPICS.events('alice')}",
    *("#", "$SYS/#", "$MQTT/#", "$MQTT/sub/#", "$MQTT/sub/+", "$MQTT/+/#", "$MQTT/msgs/#", "$JS/#"),
]


class Bot(PlainClient):
    def join(self, qos=0):
        self.qos = qos
        assert self.subscribe(TOPICS.events(self.user), qos)
        return self

    def ask(self, **command):
        """The answer. The broker and the engine keep a sender's order, so all it sent before is done too."""
        command.setdefault("id", secrets.token_hex(6))
        self.publish(TOPICS.commands(self.user), command, self.qos)
        return self.event(id=command["id"])

    def event(self, **fields):
        def matching():
            own = [
                json.loads(each.payload) for each in self.messages if each.topic == TOPICS.events(self.user)
            ]
            return [event for events in own for event in events if fields.items() <= event.items()]

        return self.until(matching, f"an event with {fields}")[0]

    def open_orders(self):
        return [order["id"] for order in self.ask(type="orders")["orders"]]

    def topics_heard(self):
        self.ask(type="orders")
        return {each.topic for each in self.messages if not each.topic.startswith(TOPICS.public[:-1])}


class Site:
    """A running market and its broker."""

    def __init__(self, folder, port, broker, ca_file, passwords):
        self.folder, self.port, self.broker, self.ca_file = folder, port, broker, ca_file
        self.passwords = passwords
        self.clients = ExitStack()

    def connect(self, user, password=None, **options):
        password = password or self.passwords.get(user)
        return self.clients.enter_context(Bot(self.port, user, password, ca_file=self.ca_file, **options))

    def bot(self, user, qos=0, **options):
        return self.connect(user, **options).join(qos)

    def status(self):
        reader = self.connect("bob")
        reader.subscribe(TOPICS.status)
        return json.loads(reader.next_on(TOPICS.status).payload)

    def order(self, side="buy", price=10):
        period = self.status()["periods"][-1]
        name = secrets.token_hex(6)
        return {"type": "limit", "id": name, "side": side, "period": period, "price": price, "quantity": 1}

    def participant(self, *arguments):
        result = run_json("participant", *arguments, "--data", self.folder)
        if self.broker:
            self.broker.reload()
        return result


@pytest.fixture(scope="module", params=["embedded", "started mosquitto", "mosquitto", "mosquitto with TLS"])
def running(request, tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    folder = root / "data"
    passwords = Participants(folder).add_many(["alice", "bob", "mallory", "operator", "leaver"])
    certificates = Certificates.issue(root) if "TLS" in request.param else None
    ca_file = certificates and certificates.ca_file
    with ExitStack() as stack:
        broker, options = None, []
        if request.param == "started mosquitto":
            options = ["--broker-program", find_program("mosquitto")]
        elif request.param != "embedded":
            tls = certificates.options if certificates else ()
            broker = stack.enter_context(ExternalBroker("mosquitto", folder, options=tls))
            options = ["--broker", broker.url, *(["--ca-file", ca_file] if ca_file else [])]
        market = stack.enter_context(LiveMarket(root, "[auction]\ninterval_minutes = 0", *options))
        yield Site(folder, broker.ports[0] if broker else market.port, broker, ca_file, passwords)


@pytest.fixture
def site(running):
    with running.clients:
        for name in ("alice", "bob", "mallory"):
            assert running.bot(name).ask(type="cancel_all")["type"] == "accepted"
        yield running


def test_qos_0_and_qos_1_bots_trade(site):
    alice, bob = site.bot("alice", qos=0), site.bot("bob", qos=1)
    assert bob.subscribe(TOPICS.public, qos=1)
    assert alice.ask(**site.order("buy", 12))["type"] == "accepted"
    assert bob.ask(**site.order("sell", 10))["type"] == "accepted"
    assert alice.event(type="trade") == bob.event(type="trade")
    assert json.loads(bob.next_on(TOPICS.trades).payload)[0]["price"] == 11


def test_qos_2_ends_the_connection(site):
    alice = site.bot("alice")
    alice.publish(TOPICS.commands("alice"), site.order(), qos=2)
    alice.until_disconnected()
    assert site.bot("alice").open_orders() == []


def test_only_the_right_password_gets_in(site):
    site.connect("alice")
    for user, password in [(None, None), ("eve", "x"), ("alice", site.passwords["mallory"])]:
        with pytest.raises(Refused):
            site.connect(user, password)
    with pytest.raises(Refused):
        site.connect("engine.local", site.passwords["operator"])
    if site.ca_file:
        with pytest.raises((Refused, ConnectionError, ssl.SSLError)):
            PlainClient(site.port, "alice", site.passwords["alice"])


@pytest.mark.parametrize("qos", [0, 1])
def test_nobody_reads_anothers_messages(site, qos):
    alice, early, late = site.bot("alice", qos), site.bot("mallory", qos), site.bot("mallory", qos)
    for pattern in SPIES:
        early.subscribe(pattern, qos)
    order = site.order()
    alice.publish(TOPICS.commands("alice"), order, qos, retain=True)
    assert alice.event(id=order["id"])["type"] == "accepted"
    for pattern in SPIES:
        late.subscribe(pattern, qos)
    assert alice.topics_heard() == {TOPICS.events("alice")}
    assert early.topics_heard() == late.topics_heard() == {TOPICS.events("mallory")}
    alice.publish(TOPICS.commands("alice"), b"", retain=True)


def test_taking_over_a_persistent_session_shows_none_of_its_events(site):
    def leave_a_session():
        with site.bot("alice", qos=1, clean=False) as alice:
            site.bot("alice", qos=1).ask(type="orders")
        return alice.client_id

    returned = site.connect("alice", client_id=leave_a_session(), clean=False)
    thief = site.bot("mallory", client_id=leave_a_session(), clean=False)
    order = site.order()
    site.bot("alice", qos=1).ask(**order)
    assert returned.event(id=order["id"])["type"] == "accepted"
    assert thief.topics_heard() == {TOPICS.events("mallory")}


@pytest.mark.parametrize("qos", [0, 1])
def test_nobody_sends_as_another(site, qos):
    mallory, forged, own = site.bot("mallory", qos), site.order(), site.order()
    for sender in ("alice", "mallory/../alice", "mallory/alice", "*"):
        mallory.publish(TOPICS.commands(sender), forged, qos)
    assert mallory.ask(**site.order(), participant="alice")["reason"] == "unknown_field"
    mallory.ask(**own)
    assert mallory.open_orders() == [own["id"]]
    assert site.bot("alice").open_orders() == []


def test_a_will_speaks_only_for_its_owner(site):
    alice, mallory, own = site.bot("alice"), site.bot("mallory"), site.order()
    alice.subscribe(TOPICS.public)
    for topic in (TOPICS.commands("alice"), TOPICS.events("alice"), TOPICS.status, TOPICS.auction):
        site.connect("mallory", will=(topic, json.dumps({**own, "id": "forged"}), 1, True)).drop()
    site.connect("mallory", will=(TOPICS.commands("mallory"), json.dumps(own), 1, False)).drop()
    assert mallory.event(id=own["id"])["type"] == "accepted"
    late = site.bot("alice")
    late.subscribe(TOPICS.public)
    for reader in (alice, late):
        assert reader.open_orders() == []
        assert not [each for each in reader.messages if b"forged" in each.payload]


def test_only_the_engine_publishes_market_data_and_events(site):
    early, late, mallory = site.bot("alice"), site.bot("alice"), site.bot("mallory")
    early.subscribe(TOPICS.public)
    for topic in (TOPICS.status, TOPICS.trades, TOPICS.auction, TOPICS.book("x"), TOPICS.events("alice")):
        mallory.publish(topic, b"forged", retain=True)
    mallory.ask(type="orders")
    late.subscribe(TOPICS.public)
    for reader in (early, late):
        reader.ask(type="orders")
        assert not [each for each in reader.messages if each.payload == b"forged"]
        assert json.loads(reader.next_on(TOPICS.status).payload)["state"] == "online"


def test_the_dashboard_reads_public_topics_and_nothing_else(site):
    login, alice, order = dashboard_login(site.folder), site.bot("alice"), site.order()
    dashboard = site.connect(login.user, login.password)
    for pattern in SPIES:
        dashboard.subscribe(pattern)
    dashboard.publish(TOPICS.commands("alice"), site.order())
    dashboard.publish(TOPICS.status, b"forged", retain=True)
    assert dashboard.subscribe(TOPICS.public)
    alice.ask(**order)
    assert alice.open_orders() == [order["id"]]
    dashboard.subscribe(TOPICS.status)  # its answer follows whatever was sent to the dashboard before
    assert all("/public/" in each.topic and each.payload != b"forged" for each in dashboard.messages)
    assert json.loads(dashboard.next_on(TOPICS.status).payload)["state"] == "online"


def test_only_the_operator_uses_the_operators_commands(site):
    operator, mallory = site.bot("operator"), site.bot("mallory")
    reading = {"participant": "alice", "period": site.order()["period"], "quantity": 1}
    for command in ("auction", "capability_test", "state"):
        assert mallory.ask(type=command)["reason"] == "not_permitted"
    assert mallory.ask(type="meter", readings=[reading])["reason"] == "not_permitted"
    mallory.publish(TOPICS.commands("operator"), {"type": "state", "id": "forged"})
    mallory.ask(type="orders")
    assert operator.ask(type="state")["type"] == "state"
    assert operator.ask(type="meter", readings=[reading])["type"] == "accepted"
    assert not [each for each in operator.messages if b"forged" in each.payload]


def test_the_engine_cannot_be_evicted_by_anything_it_shows(site):
    run = site.status()["run"]
    for guess in ("engine", "engine.local", "wattbook", "wattbook-local", "wattbook-engine", "local", run):
        try:
            site.connect("mallory", client_id=guess)
        except Refused:
            assert "." in guess  # which NATS does not take in an id
    assert site.bot("alice").open_orders() == []
    assert (site.status()["state"], site.status()["run"]) == ("online", run)
    known = site.bot("alice")
    site.connect("mallory", client_id=known.client_id)
    known.until_disconnected()


def test_an_oversized_message_gets_a_clear_refusal(site):
    alice = site.bot("alice")
    alice.publish(TOPICS.commands("alice"), b" " * Limits().message_bytes * 2 + b"{}")
    assert alice.event(type="rejected")["reason"] == "limit_exceeded"
    assert alice.open_orders() == []


def test_a_removed_participant_loses_its_access_and_its_orders(site):
    leaver, alice, bob = site.bot("leaver"), site.bot("alice"), site.bot("bob")
    assert leaver.ask(**site.order("buy", 50))["type"] == "accepted"
    assert alice.ask(**site.order("buy", 40))["type"] == "accepted"
    site.participant("remove", "leaver")
    leaver.until_disconnected()
    with pytest.raises(Refused):
        site.connect("leaver")
    bob.ask(**site.order("sell", 30))
    assert bob.event(type="trade")["buyer"] == "alice"


def test_a_replaced_password_ends_the_old_ones_access_but_not_the_orders(site):
    before, order = site.bot("bob"), site.order()
    assert before.ask(**order)["type"] == "accepted"
    old, site.passwords["bob"] = site.passwords["bob"], site.participant("password", "bob")["password"]
    before.until_disconnected()
    with pytest.raises(Refused):
        site.connect("bob", old)
    assert site.bot("bob").open_orders() == [order["id"]]


def test_a_new_participant_trades_as_soon_as_the_command_returns(site):
    order = site.order()
    password = site.participant("add", "newcomer")["password"]
    assert site.connect("newcomer", password).join().ask(**order)["type"] == "accepted"
