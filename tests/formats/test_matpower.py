import pytest

from wattbook import InputError
from wattbook.clearing import Line, Load, Substation, Tap, clear
from wattbook.formats import read_case

CASE = """\
function mpc = tiny
%{
mpc.baseMVA = 1;
%}
mpc.version = '2';
mpc.baseMVA = 10;  % it's 10; not [1]
mpc.bus = [
  5  1 300 100 20 0 1 1 0 10 1 1.05 0.95;
  20 3 0   0   0  0 1 1 0 10 1 1.1  0.9
  30 4 999 0   0  0 1 1 0 10 1 1.1  0.9;
];
mpc.gen = [20 0 0 0 0 1.02 100 1 Inf 0; 5 0 0 0 0 1 100 0 9 0];
mpc.branch = [
  20, 5, 1, 2, 0, 0, 0, 0, 0, 0, 1;
  20 5 1 4/2 0 7 0 0 ...
     0.5 0 1;
  20 5 1 2 0 0 0 0 0 0 0;
  5 30 1 2 0 0 0 0 0 0 1;
];
mpc.gencost = [2 9 9 3 0.5 20 7 0 0 0; 2 0 0 2 1 0 0 0 0 0];
mpc.bus_name = { 'a; 100% ]'; 'b'; 'c' };
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "tiny.m").write_text(text.replace("not [1]", "Иванов [1]"), "cp1251")
        return read_case(tmp_path / "tiny.m")

    return read


def test_matpowers_conventions(read):
    case = read(CASE)
    assert [(bus.name, bus.v_max) for bus in case.network.buses] == [("20", 1.1), ("5", 1.05)]
    assert case.network.lines == (Line("20", "5", 2, 1, None), Line("20", "5", 1, 1, 7))
    assert (case.settings.network.base_mva, case.network.reference_voltage_pu) == (10, 1.02)
    assert case.loads == (Load(None, "5", 320, 100),)
    [unit] = case.book.resources
    assert (unit.name, unit.cost_quadratic, unit.cost_linear, unit.startup_cost) == ("g1", 0.5, 20, None)


def test_taps_and_a_second_feeder(read):
    text = CASE.replace("30 4 999", "30 3 9").replace("5 30 1 2 0 0 0 0 0 0 1", "5 30 1 2 0 0 0 0 0 0 0")
    network = read(text.replace("2, 0, 0, 0, 0, 0, 0, 1", "2, 0, 0, 0, 0, 0.5, 0, 1")).network
    assert (network.substations, network.taps) == ((Substation("30", 1),), (Tap("20", "5", 0.5),))


def test_trailing_conversions_are_applied(read):
    case = read(
        CASE
        + """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
        Vbase = mpc.bus(1, BASE_KV) * 1e3; Sbase = mpc.baseMVA * 1e6;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
        mpc.bus(:, [PD, QD, GS]) = mpc.bus(:, [PD, QD, GS]) / 1e3;
        pf = 0.8;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
        """
    )
    assert (case.network.lines[0].r_pu, case.network.lines[0].x_pu) == pytest.approx((0.1, 0.2))
    assert (case.loads[0].mw, case.loads[0].mvar) == pytest.approx((0.26, 0.18))


@pytest.mark.parametrize(
    "statement",
    [
        "disp('hello');",
        "x = open('f');",
        "mpc = scale_load(2, mpc);",
        "mpc.bus(2, 3) = 5;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2 + 1;",
        "mpc.bus(:, 99) = mpc.bus(:, 99) * 2;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "mpc.bus = [1 2; 3 4]';",
        "mpc.reserves.req = [1];",
        "x = 2^3^2;",
        "x = 1/0;",
        "if fixed",
    ],
)
def test_any_other_statement_is_refused_by_its_line(read, statement):
    with pytest.raises(InputError, match=r"tiny\.m, line 22: unknown MATLAB statement"):
        read(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20, 5, 1, 2,", "20, 5, 1, 0,", "line 14.*zero reactance"),
        ("20, 5,", "20, 6,", "line 14.*unknown bus '6'"),
        ("0.5 0 1;", "0.5 30 1;", "line 15: a phase shift in a loop"),
        ("1 Inf 0;", "1 3 4;", "line 12.*above the maximum"),
        ("5  1 300", "5  1 3OO", "line 8: '3OO' in mpc.bus is not a number"),
        ("30 4 999 0", "30 4 999", "line 10: this row of mpc.bus has 12 values"),
        ("20 3 0", "20 1 0", "no reference bus"),
        ("[2 9 9 3", "[2 9 9 4", "line 20: costs of a degree above two"),
        ("mpc.gencost", "%", "mpc.gencost is missing"),
        ("'c' };", "'c'", "line 21: a bracket"),
    ],
)
def test_bad_data_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CASE.replace(old, new, 1))


def test_a_piecewise_cost_prices_at_the_step_in_use(read):
    text = CASE.replace("2 9 9 3 0.5 20 7 0 0 0", "1 0 0 3 0 0 200 2000 400 8000").replace(
        "0 7 0 0", "0 0 0 0"
    )
    outcome = clear(read(text.replace("Inf 0", "400 50"))).outcome
    assert [price.price for price in outcome.prices] == pytest.approx([30, 30])
    assert outcome.welfare == pytest.approx(-(200 * 10 + 120 * 30))


@pytest.mark.parametrize(("name", "load_mw"), [("case33bw", 3.715), ("case69", 3.8021), ("case141", 11.9446)])
def test_the_published_feeders_have_their_loads_in_mw(cases, name, load_mw):
    case = read_case(cases / "matpower" / f"{name}.m")
    assert sum(load.mw for load in case.loads) == pytest.approx(load_mw, abs=1e-4)
    assert len(case.network.lines) == len(case.network.buses) - 1


def test_case33bw_is_the_bundled_feeder(cases):
    theirs, ours = (read_case(source).network.lines for source in (cases / "matpower/case33bw.m", "ieee33"))
    assert [line.x_pu for line in theirs] == pytest.approx([line.x_pu for line in ours])
    assert [line.r_pu for line in theirs] == pytest.approx([line.r_pu for line in ours])


@pytest.mark.parametrize("name", ["case5", "case9"])
def test_a_matpower_file_gives_the_known_prices(cases, name):
    prices = clear(read_case(cases / "matpower" / f"{name}.m")).outcome.prices
    known = (line.split(",") for line in (cases / "network" / name / "expected.csv").read_text().split()[1:])
    assert {row.bus: row.price for row in prices} == pytest.approx(
        {bus: float(price) for bus, price in known}, abs=0.002
    )
