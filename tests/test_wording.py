from wattbook.protocol.wording import counted


def test_only_one_takes_the_singular():
    assert [counted(number, "fill") for number in (0, 1, 1200)] == ["0 fills", "1 fill", "1,200 fills"]
    assert counted(2, "bus", "buses") == "2 buses"
