import os
import shutil

import pytest

from tests.support.cli import wattbook
from tests.support.offline import OfflineMarket, order
from wattbook.formats.cases import bundled_cases, read_case
from wattbook.formats.folder_settings import folder_settings
from wattbook.server.audit import back_up, verify


def run(data, file=None):
    settings = folder_settings(data, file)
    base = read_case(settings.network.case, settings)
    with OfflineMarket(data, settings, base=base) as market:
        assert market.send("ann", order("a"))[0]["type"] == "accepted"
        return market.market.state_hash(), base.network, base.loads, settings.trade_price


@pytest.mark.parametrize(
    ("settings_in", "text"),
    [
        ("data", '[network]\ncase = "../feeder" # ours'),
        ("data", "[network]\r\ncase = '{feeder}' # ours\r\n"),
        ("data", 'network = {{ case = "../feeder" }}'),
        ("elsewhere", '[network]\ncase = "../feeder"'),
        ("data", '[network]\ncase = "ieee33" # ours'),
    ],
)
def test_the_copy_serves_where_the_original_and_its_case_are_gone(tmp_path, settings_in, text):
    old, new = tmp_path / "old", tmp_path / "new"
    feeder = shutil.copytree(bundled_cases()["ieee33"], old / "feeder")
    (feeder / "private notes.txt").write_text("not a table")
    file = old / settings_in / "market.toml"
    file.parent.mkdir()
    file.write_text('\ufefftrade_price = "resting"\n' + text.format(feeder=feeder), "utf-8")
    before = run(old / "data", file)

    back_up(old / "data", tmp_path / "stick")
    shutil.rmtree(old)
    (tmp_path / "stick").rename(new)
    assert run(new) == before
    assert ("# ours" in (new / "market.toml").read_text()) == ("# ours" in text)
    assert not list(new.rglob("private*"))
    back_up(new, tmp_path / "second")
    shutil.rmtree(new)
    assert run(tmp_path / "second") == before


def test_a_lost_case_is_named_and_the_journal_copied_all_the_same(tmp_path):
    feeder = shutil.copytree(bundled_cases()["ieee33"], tmp_path / "feeder")
    (tmp_path / "market.toml").write_text('[network]\ncase = "feeder"')
    state_hash, *_ = run(tmp_path / "data", tmp_path / "market.toml")
    shutil.rmtree(feeder)
    assert (
        "network case is missing" in wattbook("backup", "--data", tmp_path / "data", tmp_path / "copy").stderr
    )
    assert verify(tmp_path / "copy").state_hash == state_hash


@pytest.mark.skipif(os.name != "posix", reason="only there can a folder be synced")
def test_every_file_and_folder_of_the_copy_is_synced(tmp_path, monkeypatch):
    shutil.copytree(bundled_cases()["ieee33"], tmp_path / "data" / "feeder")
    (tmp_path / "data" / "market.toml").write_text('[network]\ncase = "feeder"')
    (tmp_path / "data" / "engine.key").write_text("0" * 32)
    run(tmp_path / "data")
    synced = set()
    monkeypatch.setattr(os, "fsync", lambda handle: synced.add(os.fstat(handle).st_ino))
    back_up(tmp_path / "data", tmp_path / "copies" / "monday")
    made = [tmp_path, tmp_path / "copies", *(tmp_path / "copies").rglob("*")]
    assert len(made) > 8
    assert [path for path in made if path.stat().st_ino not in synced] == []
