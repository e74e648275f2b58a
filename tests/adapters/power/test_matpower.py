import numpy as np
import pytest

from adapters.power import PowerFlow, read_grid
from adapters.power.matpower import packaged_cases, read_matpower
from scenarios import InputError

SMALL = """function mpc = small
mpc.version = '2';   % it's 100% made up
mpc.baseMVA = 10;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;
    7 1 2 1 0.1 0.5 1 1 0 110 1 1.1 0.95
];
mpc.gen = [1, 0, 0, 9, -9, 1.02, 10, 1, 9, 0];
mpc.branch = [1 7 0.02 0.08 0.04 5 0 0 0.97 30 1];
mpc.bus_name = {'a; ]'; 'b % }'};
"""


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "small.m").write_text(text, encoding=encoding)
        return tmp_path / "small.m"

    return write


@pytest.mark.parametrize(
    ("name", "losses_kw", "lowest_pu", "ties"),
    [
        ("case33bw.m", 202.68, 0.9131, 5),
        ("case69", 224.99, 0.9092, 0),
        ("case141", 632.70, 0.9279, 0),
    ],
)
def test_published_results(name, losses_kw, lowest_pu, ties):
    grid = read_grid(name).grid
    solution = PowerFlow(grid).solve(grid.ties)
    assert solution.losses_kw == pytest.approx(losses_kw, abs=0.005)
    assert min(solution.voltage_pu.values()) == pytest.approx(lowest_pu, abs=5e-5)
    assert (len(grid.ties), grid.source_buses) == (ties, ("1",))


@pytest.mark.parametrize(("name", "sources", "ties"), [("case70da", 2, 8), ("case533mt_hi", 1, 45)])
def test_the_solution_balances_the_files_own_equations(name, sources, ties):
    case, grid = read_matpower(packaged_cases()[name]), read_grid(name).grid
    assert (len(grid.sources), len(grid.ties)) == (sources, ties)
    solution = PowerFlow(grid).solve(grid.ties)
    given_kw = sum(solution.slack_kva.values()).real
    assert given_kw - solution.losses_kw == pytest.approx(1000 * case.bus[:, 2].sum())
    for start, end, r, x in case.branch[case.branch[:, 10] > 0, :4]:
        line = grid.find_line(f"{start:g}-{end:g}").name
        p, q = (
            kva[line] / 1000 / case.base_mva for kva in (solution.line_p_kw, solution.line_q_kvar)
        )
        near, far = (solution.voltage_pu[f"{bus:g}"] ** 2 for bus in (start, end))
        assert far == pytest.approx(
            near - 2 * (r * p + x * q) + (r**2 + x**2) * (p**2 + q**2) / near
        )


def test_a_step_up_transformer_with_a_tap_charging_and_a_shunt(file):
    grid = read_grid(file(SMALL)).grid
    series, voltage = 1 / (0.02 + 0.08j), 1 + 0j
    for _ in range(50):
        current = series * 1.02 / 0.97 - np.conj((0.2 + 0.1j) / voltage)
        voltage = current / (series + 0.02j + 0.01 + 0.05j)
    assert PowerFlow(grid).solve(grid.ties).voltage_pu["7"] == pytest.approx(abs(voltage))
    assert grid.rating_kva(grid.line["1-7"]) == pytest.approx(5000)
    assert grid.bus["7"].min_pu == 0.95


@pytest.mark.parametrize(
    ("statements", "p_and_q"),
    [
        ("mpc.bus(2, 3:4) = [1 -2];", [1, -2]),
        ("mpc.bus(2, 3:4) = [1 - 2, 3-1];", [-1, 2]),
        ("mpc.bus(end, [3 4]) = [-2^2 2^-1];", [-4, 0.5]),
        ("mpc.bus(2, [3 4]) = [12/sqrt(4)/3 (1+2)*3];", [2, 9]),
        (
            "define_constants;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ...\n / 1e3;",
            [2e-3, 1e-3],
        ),
        ("old = mpc.bus; mpc.bus(2, 3) = 5; mpc.bus(2, 4) = old(2, 3).*2.;", [5, 4]),
        ("%{\nmpc.bus(2, 3) = 0;\n%}\nend", [2, 1]),
    ],
)
def test_arithmetic_is_matlabs(file, statements, p_and_q):
    assert list(read_matpower(file(SMALL + statements)).bus[1, 2:4]) == pytest.approx(p_and_q)


def test_utf16_with_windows_line_ends(file):
    assert read_matpower(file(SMALL.replace("\n", "\r\n"), "utf-16")).bus.shape == (2, 13)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SMALL + "disp('hello');", "row 11: cannot read 'disp'"),
        (SMALL + "x = eval('1');", "row 11: cannot read 'eval'"),
        (SMALL + "if 1\nend", "cannot read 'if'"),
        (SMALL + "mpc.bus(3, 1) = 1;", "outside 1 to 2"),
        (SMALL + "x = mpc.bus * mpc.bus;", "between matrices"),
        (SMALL + "x = [1 2", "closing bracket"),
        (SMALL + "x = " + "(" * 5000, "does not work out"),
        (SMALL + f"i = [{'1 ' * 3000}]; x = mpc.bus(i, i);", "too large"),
        (SMALL + "mpc.dcline = [1 7 1];", "DC lines"),
        (SMALL.replace(" 0.95\n", "\n"), "row 6: this row has 12 values"),
        (SMALL.replace("[1 7", "[1 8"), "names bus 8"),
        (SMALL.replace("7 1 2", "1 1 2"), "bus 1 twice"),
        (SMALL.replace("0.02 0.08", "0/0 0.08"), "no number in row 1"),
        (SMALL.replace("mpc.gen", "mpc.other"), "sets no mpc.gen"),
        ("", "not a MATPOWER case"),
    ],
    ids=lambda each: each[-16:],
)
def test_what_cannot_be_read_is_named(file, text, words):
    with pytest.raises(InputError, match=f"small.m.*{words}"):
        read_grid(file(text))


def test_a_case_that_lost_its_conversions_gets_a_hint(file):
    text = packaged_cases()["case69"].read_text().partition("%% convert branch impedances")[0]
    with pytest.raises(InputError, match=r"3,802\.1 MW.*units"):
        read_grid(file(text))
