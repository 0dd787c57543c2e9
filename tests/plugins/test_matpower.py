import math
from pathlib import Path

import pytest

import gateclose
from support.markets import column, near, play

THREE_BUSES = Path(__file__).parents[1] / "fixtures" / "three_buses.m"


def generator(bus, p_max=200, p_min=0, q_max=100, q_min=-100):
    return f"{bus} 0 0 {q_max} {q_min} 1 100 1 {p_max} {p_min}"


def branch(rating=0, angles="-360 360", status=1):
    return f"1 2 0 0.1 0 {rating} 0 0 0 0 {status} {angles}"


def dc_line(least, most, ends="1 2", loss_mw=0, loss_share=0, mvar=0, status=1):
    return f"{ends} {status} 0 0 0 0 1 1 {least} {most} -{mvar} {mvar} -{mvar} {mvar} {loss_mw} {loss_share}"


def prices(*per_mwh):
    return [f"2 0 0 2 {price} 0" for price in per_mwh]


@pytest.fixture
def two_buses(tmp_path):
    """Writes a case where bus 2 takes 100 MW, and G1 at bus 1 offers at 10 and G2 at bus 2 at 50.

    Each table takes one line, so `foot` begins on line 8 unless tables are added.
    """

    def write(foot="", load="100", head="function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;", **tables):
        tables = {
            "bus": ["1 3 0 0 0 0 1 1 0 20 1 1.1 0.9", f"2 1 {load} 0 0 0 1 1 0 20 1 1.1 0.9"],
            "gen": [generator(1), generator(2)],
            "branch": [branch()],
            "gencost": prices(10, 50),
        } | tables
        body = [f"mpc.{name} = [{'; '.join(rows)}];" for name, rows in tables.items() if rows is not None]
        (tmp_path / "two.m").write_text("\n".join([head, *body, foot]), encoding="utf-8")
        return tmp_path / "two.m"

    return write


def refusal(path):
    with pytest.raises(gateclose.InputError) as caught:
        gateclose.load_case(path)
    return str(caught.value)


def test_a_matpower_file_clears_as_its_dc_opf():
    run = play(THREE_BUSES)
    # With the shunt and the tap it is the usual triangle at 150 MW. G3 is then at 24 + 0.1 x 60.
    assert column(run.dispatch, "mw") + column(run.prices, "price") == near(90, 60, 10, 30, 50)
    assert run.summary["bid_cost"] == (300 + 70 * 10) + (0.05 * 60**2 + 24 * 60 + 7)


def test_the_matpower_reader_keeps_the_sources_details_and_says_what_it_leaves_out():
    case = gateclose.load_case(THREE_BUSES)
    lines = [(line.line, line.limit, line.emergency_limit, line.angle_max_deg, line.in_service) for line in case.lines]
    assert lines[:2] == [("1-20", None, None, None, True), ("1-300", 80, 95, 30, True)]
    assert lines[3] == ("20-300#2", None, None, None, False)
    assert [(unit.unit, unit.q_max) for unit in case.units] == [("G1", None), ("G3", 50)]
    assert case.notes == (
        "left out: isolated buses, with their loads (1), generators out of service (1), mpc.bus_name",
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t145\t", "\t14x\t", "line 8: '14x' is not a number"),
        ("\t145\t", "\tNaN\t", "line 8: column 3 of mpc.bus is NaN"),
        ("\t145\t30\t", "\t145\t", "line 8: this row has 12 columns, and others have 13"),
        ("'Spare' };", "'Spare'", "line 28: the bracket opened here is never closed"),
        ("3\t0.05\t24\t7\t0", "4\t1\t0.05\t24\t7", "line 26: a cost may be at most quadratic"),
        ("3\t0.05\t24\t7\t0\t0\t0", "3\t0.05\t24", "line 26: a cost should be model 1 with n points"),
        ("0.01\t0.05", "0.01\t0", "lines, row 20, column x"),
        ("mpc.bus_name", "mpc.branch(3, 4) = 0; mpc.branch(1, :) = []; mpc.bus_name", "lines, row 20, column x"),
        ("200\t3100", "200\t1500", "offers, row 24, column price: the price falls from 10 to 4"),
    ],
)
def test_a_faulty_matpower_file_names_the_line(old, new, message, tmp_path):
    (tmp_path / "faulty.m").write_text(THREE_BUSES.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    assert message in refusal(tmp_path / "faulty.m")


@pytest.mark.parametrize(
    ("angles", "limits"),
    [
        ("0 0", (None, None)),
        ("-360 360", (None, None)),
        ("-Inf 400", (None, None)),
        ("", (None, None)),
        ("0 30", (0, 30)),
        ("-360 0", (None, 0)),
        ("0 360", (0, None)),
    ],
)
def test_only_a_real_angle_limit_makes_a_case_of_format_2(two_buses, angles, limits):
    case = gateclose.load_case(two_buses(branch=[branch(angles=angles)]))
    assert (case.lines[0].angle_min_deg, case.lines[0].angle_max_deg) == limits
    assert case.to_dict()["format"] == (1 if limits == (None, None) else 2)


def test_an_angle_limit_out_of_service_is_not_a_real_one(two_buses):
    case = gateclose.load_case(two_buses(branch=[branch(), branch(angles="-3 3", status=0)]))
    assert not case.settings.dc_angle_limits


@pytest.mark.parametrize(("angles", "mw"), [("-3 3", 1000 * math.radians(3)), ("-30 0", 0), ("0 30", 100)])
def test_an_angle_limit_binds_under_dc(two_buses, angles, mw):
    assert column(play(two_buses(branch=[branch(angles=angles)])).dispatch, "mw") == near(mw, 100 - mw)


def test_a_file_with_no_version_and_short_generator_rows_has_no_angle_limits(two_buses):
    case = gateclose.load_case(two_buses(head="mpc.baseMVA = 100;", branch=[branch(angles="-3 3")]))
    assert case.lines[0].angle_max_deg is None
    assert "angle limits, which MATPOWER too ignores" in case.notes[0]


@pytest.mark.parametrize(
    ("line", "cost", "total"),
    [
        (dc_line(0, 60), None, 60 * 10 + 40 * 50),
        (dc_line(0, 60, "2 1"), None, 100 * 50),
        (dc_line(0, 60, status=-1), None, 100 * 50),
        (dc_line(-60, -20, "2 1"), None, 60 * 10 + 40 * 50),
        (dc_line(0, 60, loss_mw=1, loss_share=0.05), None, 60 * 10 + (100 - 56) * 50),
        # PMIN holds the to-end at -44, so the from-end is at (-44 + 2) / 0.84 = -50.
        (dc_line(-44, 0, "2 1", loss_mw=2, loss_share=0.16), None, 44 * 10 + 50 * 50),
        (dc_line(0, 60), "2 0 0 2 7 0", 60 * 17 + 40 * 50),
        (dc_line(10, 60), "2 0 0 4 0 0 45 25", 10 * 55 + 25 + 90 * 50),
        # The line costs 2 a MW up to 30, and then 70, which is more than it saves.
        (dc_line(10, 60), "1 0 0 4 0 100 5 105 30 155 40 855", 30 * 10 + 155 + 70 * 50),
        (dc_line(-20, 60), "1 0 0 3 -10 30 0 0 10 30", 60 * 13 + 40 * 50),
        (dc_line(20, 20), "1 0 0 3 0 0 20 40 30 90", 20 * 10 + 40 + 80 * 50),
        (dc_line(0, "Inf", loss_share=0.75), "2 0 0 2 0 0", 200 * 10 + 50 * 50),
        (dc_line("-Inf", "Inf"), None, 100 * 10),
    ],
)
def test_a_dc_line_keeps_its_direction_losses_and_cost(two_buses, line, cost, total):
    run = play(two_buses(branch=[], dcline=[line], dclinecost=cost and [cost]))
    assert run.summary["bid_cost"] == pytest.approx(total)


def test_a_symmetric_lossless_dc_line_is_a_plain_link(two_buses):
    written = gateclose.load_case(two_buses(dcline=[dc_line(-60, 60)])).to_dict()
    assert written["links"] == [{"link": "DC1", "from_bus": "1", "to_bus": "2", "limit": 60}]
    assert (written["format"], len(written["units"])) == (1, 2)


def test_a_dc_lines_reactive_terminals_become_units(two_buses):
    case = gateclose.load_case(two_buses(dcline=["1 2 1 0 0 0 0 1.02 1.03 0 60 -5 6 -Inf 8 0 0"]))
    terminals = [(u.unit, u.bus, u.p_max, u.q_min, u.q_max, u.v_set) for u in case.units if u.unit.startswith("DC")]
    assert terminals == [("DC1-from", "1", 0, -5, 6, 1.02), ("DC1-to", "2", 0, None, 8, 1.03)]
    assert "such as DC1-from" in case.notes[0]


@pytest.mark.parametrize(
    ("lines", "cost", "message"),
    [
        ([dc_line(0, 60)], "2 0 0 3 0.1 5 0", "line 9: a DC line's cost cannot be quadratic"),
        ([dc_line(0, 60)], "1 0 0 3 0 0 10 100 20 150", "line 9: the slope of a DC line's cost must not fall"),
        ([dc_line(0, 60)] * 2, "2 0 0 2 5 0", "line 9: mpc.dclinecost has 1 rows, and mpc.dcline has 2"),
        ([dc_line(0, 60, loss_share=1)], "2 0 0 2 5 0", "line 8: a DC line's LOSS0 should be"),
        ([dc_line(60, 10)], "2 0 0 2 5 0", "line 8: with its losses, no flow on DC1"),
        ([dc_line("-Inf", 60)], "2 0 0 2 5 0", "DC1 gains by a flow round"),
    ],
)
def test_a_dc_line_that_cannot_be_represented_is_refused(two_buses, lines, cost, message):
    assert message in refusal(two_buses(dcline=lines, dclinecost=[cost]))


@pytest.mark.parametrize(
    ("p_max", "q_max", "q_min", "mvar_per_mw", "is_noted"),
    [
        (0, 0, -30, 0.75, False),
        (0, 10, 0, -0.25, False),
        (0, 0, 0, 0, False),
        (0, 10, -30, None, True),
        (0, 0, "-Inf", None, True),
        (5, 0, -30, None, False),
    ],
)
def test_a_dispatchable_load_keeps_its_power_factor(two_buses, p_max, q_max, q_min, mvar_per_mw, is_noted):
    case = gateclose.load_case(two_buses(gen=[generator(1), generator(2, p_max, -40, q_max, q_min)]))
    assert case.units[1].mvar_per_mw == mvar_per_mw
    assert any("power factor" in note for note in case.notes) == is_noted


@pytest.mark.parametrize(
    ("generators", "costs", "rating", "outputs"),
    [
        ([generator(1, "Inf"), generator(2)], prices(10, 50), "Inf", [100, 0]),
        ([generator(1, "Inf"), generator(2, 0, -5000)], prices(10, 50), 0, [5100, -5000]),
        ([generator(1, 9000), generator(2, 0, "-Inf")], prices(10, 50), 0, [9000, -8900]),
        ([generator(1, "Inf", "-Inf"), generator(2, 9000)], prices(60, 50), 0, [-8900, 9000]),
        ([generator(1, "Inf", "-Inf"), generator(2, "Inf", "-Inf")], prices(10, 50), 7000, [7000, -6900]),
        # 10 + 0.5 x 80 = 50
        ([generator(1, "Inf"), generator(2, "Inf")], ["2 0 0 3 0.25 10 0", *prices(50)], 0, [80, 20]),
    ],
)
def test_what_stands_in_for_inf_does_not_bind(two_buses, generators, costs, rating, outputs):
    path = two_buses(gen=generators, gencost=costs, branch=[branch(rating)])
    assert column(play(path).dispatch, "mw") == near(*outputs, within=1e-4)
    assert "Inf is read as" in gateclose.load_case(path).notes[-1]


def test_the_stand_in_is_of_the_cases_own_scale_and_covers_a_links_losses(two_buses):
    generators = [generator(1, "Inf"), generator(2, 0)]
    assert gateclose.load_case(two_buses(gen=generators)).units[0].p_max == 1000
    path = two_buses(gen=generators, branch=[], dcline=[dc_line(0, "Inf", loss_share=0.95)])
    assert column(play(path).dispatch, "mw") == near(2000, 0)


def test_trade_that_nothing_limits_is_refused(two_buses):
    message = refusal(two_buses(gen=[generator(1, "Inf"), generator(2, 0, "-Inf")]))
    assert "line 5: G1 and G2 may trade any amount" in message


def test_a_second_reference_bus_in_an_island_is_noted(two_buses):
    assert "further reference buses" in gateclose.load_case(two_buses("mpc.bus(2, 2) = 3;")).notes[0]
    assert gateclose.load_case(two_buses("mpc.bus(2, 2) = 3;", branch=[])).notes == ()


@pytest.mark.parametrize("costs", [None, []])
def test_a_file_with_no_costs_is_a_network_that_lacks_offers(two_buses, costs, tmp_path):
    case = gateclose.load_case(two_buses(gencost=costs))
    assert "a network that lacks offers" in case.notes[0]
    for name in ("out.json", "out.xlsx", "out"):
        copy = gateclose.load_case(gateclose.save_case(case, tmp_path / name))
        assert (len(copy.units), copy.offers) == (2, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("function [baseMVA, bus, gen, ...\n branch] = old\nbaseMVA = 100;", "is in format 1"),
        ("function mpc = old\nmpc.version = '1';", "is in format 1"),
        ("mpc.version = '3';", "mpc.version should be '2'"),
        ("function chgtab = outages\ndefine_constants;\nchgtab = [1 0 CT_TBRCH 1 11 CT_REP 0];", "table of changes"),
        ("function y = twice\ny = 2;", "line 2: this is not a MATPOWER case"),
        ("", "has no mpc.bus"),
        ("mpc.bus = [\n1 3 0", "line 1: the bracket opened here is never closed"),
    ],
)
def test_a_file_that_is_not_a_case_of_format_2_is_named(text, message, tmp_path):
    (tmp_path / "other.m").write_text(text, encoding="utf-8")
    assert message in refusal(tmp_path / "other.m")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("50/4", 12.5),
        ("12/sqrt(16)", 3),
        ("9 - 2", 7),
        ("9-2", 7),
        ("9- 2", 7),
        ("(9 -2)", 7),
        ("9 - ...\n 2", 7),
        ("-2^2", -4),
        ("2^3^2", 64),
        ("2^-1*8", 4),
        ("24/2/3", 4),
        ("2+3*4", 14),
        ("2*-3", -6),
        ("1./4", 0.25),
        ("1d2", 100),
        ("sum([1 -2 + 4, 5 (6)])", 14),
        ("sum(1:1+2)", 6),
        ("[1 2]*[3 4]'", 11),
        ("(1|0&0)+(3>2>1)", 1),
        ("10*sin(acos(0.8))", 6),
    ],
)
def test_arithmetic_in_a_matrix_follows_matlab(two_buses, text, value):
    assert gateclose.load_case(two_buses(load=text)).demands[0].mw == pytest.approx(value)


@pytest.mark.parametrize(
    ("foot", "mw"),
    [
        ("define_constants\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / 1e3; % from kW", 0.1),
        ("[~, ~, ~, ~, ~, ...\n QD, PD] = idx_bus();\nmpc.bus(2, PD) = QD;", 2),
        ("[a b c d e f g h i j k PF] = idx_brch; mpc.bus(2, 3) = PF;", 14),
        ("c = idx_dcline; mpc.bus(end, 3) = c.LOSS1", 17),
        ("old = mpc.bus; mpc.bus(2, 3) = 1; mpc.bus(2, 3) = old(2, 3) + mpc.bus(2, 3);", 101),
        ("mpc.bus(mpc.bus(:, 3) > 50, 3) = 50;", 50),
        ("k = find(~isinf(mpc.bus(:, 3)) & mpc.bus(:, 1) == 2); mpc.bus(k, 3) = 8;", 8),
        ("x = [4 5 6]; mpc.bus(:, 3) = [0 x(2)];", 5),
        ("on = 0;\nif on\n for k = 1:2, plot(x(end), 'end'); end % end\nend", 100),
        ("if 0, mpc.bus(2, 3) = 1; elseif 2 > 1, mpc.bus(2, 3) = 2; else, mpc.bus(2, 3) = 3; end", 2),
        ("if [1 0]\n mpc.bus(2, 3) = 1;\nelse\n if true\n mpc.bus(2, 3) = 3;\n end\nend\nend", 3),
        ("return\nmpc.bus(2, 3) = 1;", 100),
        ("%{\nmpc.bus(2, 3) = 1;\n%}", 100),
        ("mpc.names = {'it''s; 5%', ...\n \"]\"}; mpc.bus(2, 3) = 7; % it's", 7),
    ],
)
def test_statements_change_the_data_as_in_matlab(two_buses, foot, mw):
    assert gateclose.load_case(two_buses(foot)).demands[0].mw == pytest.approx(mw)


def test_ohms_become_per_unit(two_buses):
    foot = """define_constants;
    Vbase = mpc.bus(1, BASE_KV) * 1e3;
    Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);"""
    # 20 kV and 100 MVA make a base of 4 ohms.
    assert gateclose.load_case(two_buses(foot)).lines[0].x == pytest.approx(0.025)


def test_rows_can_be_added_and_removed(two_buses):
    foot = f"""mpc.gen = [mpc.gen; {generator(2, 30)}]; mpc.gencost(end + 1, :) = [2 0 0 2 5 0];
    mpc.gen(1, :) = []; mpc.gencost(1, :) = [];"""
    assert play(two_buses(foot)).summary["bid_cost"] == 30 * 5 + 70 * 50


@pytest.mark.parametrize(
    ("foot", "message"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is neither a variable set above nor plain arithmetic"),
        ("disp('hello')", "'disp' is neither"),
        ("for k = 1:2\nend", "'for' is neither"),
        ("mpc.bus(:, PD) = 0;", "'PD' is neither"),
        ("mpc.bus(2, 3) *= 2;", "'*' is not a number or plain arithmetic here"),
        ("x = 2i;", "'2i' is not a number"),
        ("x = sqrt(-1);", "'sqrt' gives no real number"),
        ("x = (-8)^(1/3);", "'^' gives no real number"),
        ("x = 2^-1^2;", "MATLAB and Octave differ"),
        ("x = 1 / [1 2];", "'/' of a matrix is not plain arithmetic"),
        ("x = [1 2] + [1 2 3];", "'+' cannot join matrices of 1 by 2 and 1 by 3"),
        ("x = mpc.bus(3, 1);", "there is no row 3"),
        ("x = mpc.bus(0, 1);", "an index should be a whole number from 1"),
        ("x = mpc.bus(3);", "a matrix should be indexed by row and column"),
        ("x = [1 2]; y = x(end);", "with `end`, a row should be indexed by row and column"),
        ("mpc.bus(:, 3) = [1 2 3];", "a matrix of 1 by 3 does not fit in 2 by 1"),
        ("mpc.areas = [1 1]; x = mpc.areas;", "mpc.areas is not read as numbers"),
        ("Inf = 3;", "Inf cannot be given a new meaning"),
        ("if 0\nx = 1;", "this `if` has no `end`"),
        ("end; mpc.baseMVA = 1;", "this follows the `end` of the case"),
        ("x = 1:1e12;", "the file's arithmetic makes more than"),
        ("x = (1:1e5)' + (1:1e5);", "the file's arithmetic makes more than"),
        ("mpc.bus(1e10, 1) = 1;", "the file's arithmetic makes more than"),
        pytest.param("x = " + "1|1&1<1+1*-[" * 5000, "brackets are nested more than", id="deep"),
    ],
)
def test_anything_else_is_refused_with_its_line(two_buses, foot, message):
    assert f"line 8: {message}" in refusal(two_buses(foot))
