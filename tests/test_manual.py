"""The manual's examples run, and its tables agree with the code."""

import json
import re
import shlex
import subprocess
from typing import get_args

import jsonschema
import msgspec
import pytest

from tests.support.cli import COMMAND, wattbook
from tests.support.docs import ROOT, blocks
from tests.support.live import LiveMarket, wait_for
from wattbook import Limits
from wattbook.protocol.commands import Command
from wattbook.protocol.events import CancelReason, Consequence, Reason
from wattbook.protocol.parts import split

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCHEMA = json.loads((ROOT / "docs" / "protocol.schema.json").read_text("utf-8"))


def text(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def validate(message, kind):
    jsonschema.Draft202012Validator({"$ref": f"#/$defs/{kind}", "$defs": SCHEMA["$defs"]}).validate(message)


def arguments(line):
    program, *rest = shlex.split(line, comments=True)
    assert program == "wattbook"
    return rest


@pytest.mark.parametrize("example", blocks("docs/python.md", "python"), ids=range(2))
def test_python_examples(example):
    exec(example, {})


def test_the_readmes_commands(tmp_path):
    [commands] = blocks("README.md", "sh")
    for line in commands.splitlines():
        assert wattbook(*arguments(line), cwd=tmp_path).stdout
    assert (tmp_path / "feeder-report" / "report.html").is_file()


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == ["index.md"]


@pytest.mark.parametrize("page", ["architecture.md", "contributing.md"])
def test_the_paths_that_contributors_are_sent_to_exist(page):
    roots = ROOT, ROOT / "engine" / "wattbook"
    paths = re.findall(r"`(\w+/[\w/.]+)`", text(page))
    assert len(paths) > 10
    full = [re.sub(r"^clients/(?!wattbook_)", "clients/wattbook_clients/", path) for path in paths]
    assert [path for path in full if not any((root / path).exists() for root in roots)] == []


def test_a_message_in_parts_fits_the_schema():
    parts = [json.loads(part) for part in split(b'{"text": "%b"}' % (b"x" * 500), 300)]
    assert len(parts) > 1
    for part in parts:
        validate(part, "PartMessage")
        validate(part, "OutMessage")
    with pytest.raises(jsonschema.ValidationError):
        validate([parts[0][0] | {"index": "first"}], "PartMessage")


def test_the_published_schema_is_current():
    assert json.loads(wattbook("schema").stdout) == SCHEMA
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        validate({"type": "cancel", "id": "c", "order": "a", "colour": "red"}, "InMessage")


def test_protocol_examples_are_accepted_and_all_traffic_fits_the_schema(tmp_path):
    with LiveMarket(tmp_path, "", "--open", "--clock-start", "2026-12-22T08:00:00Z") as market:
        bots = market.bot("alice"), market.bot("operator")
        bots[1].limit("sell", "2026-12-22T10:00:00Z", 52, 0.1)
        bots[1].limit("buy", "2026-12-22T10:00:00Z", 50, 1, tif="auction")
        for bot, examples in zip(bots, blocks("docs/protocol.md", "json"), strict=True):
            for command in map(json.loads, examples.splitlines()):
                validate(command, "InMessage")
                assert bot.ask(command)["type"] != "rejected", bot.events[-1]
        wait_for(lambda: bot.public.get("auction"))
    for bot in bots:
        validate(bot.events, "OutMessage")
    assert bots[0].of_type("scheduled")
    assert bot.tape
    validate(bot.tape, "TradesMessage")
    assert {topic.partition("/")[0] for topic in bot.public} == {"status", "book", "auction", "network"}
    for topic, message in bot.public.items():
        validate(message, f"{topic.partition('/')[0].capitalize()}Message")


def test_the_protocol_page_names_every_message_and_reason():
    tags = [kind.__struct_config__.tag for kind in (*get_args(Command), *get_args(Consequence))]
    page = text("protocol.md")
    assert [
        name for name in (*tags, *get_args(Reason), *get_args(CancelReason)) if f"`{name}`" not in page
    ] == []


def test_the_operations_page_states_every_limit():
    stated = re.findall(r"^\| `(\w+)` \| ([\d,.]+) \|", text("operations.md"), re.M)
    assert {name: float(value.replace(",", "")) for name, value in stated} == msgspec.structs.asdict(Limits())


def test_operations_examples(tmp_path):
    start, audit = (block.splitlines() for block in blocks("docs/operations.md", "sh"))
    hint, *_ = [wattbook(*arguments(line), cwd=tmp_path).stdout for line in start[:-1]]
    assert hint.endswith("wattbook serve --data pilot\n")  # the folder that the manual goes on to use
    serve = [*COMMAND, *arguments(start[-1]), "--port", "0", "--metrics-port", "0"]
    with subprocess.Popen(serve, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as engine:
        try:
            assert "online" in engine.stdout.readline()
            for line in audit:
                wattbook(*arguments(line), cwd=tmp_path)
        finally:
            engine.terminate()
    assert engine.returncode == 0
    assert (tmp_path / "monday" / "market.toml").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], (
                target
            )
