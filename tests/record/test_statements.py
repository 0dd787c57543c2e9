import csv
from decimal import Decimal

import gateclose
from support.markets import market, play, unit


def statement(folder, name):
    with (folder / "statements" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_statement_has_each_charge_its_totals_and_the_profit_against_true_costs(tmp_path):
    units = [unit("A", 100, 30, owner="Acme", p_min=1, startup_cost=500, true_startup_cost=200)]
    case = market(units, [40, 60], costs=[{"unit": "A", "mw": 100, "price": 25}])
    lines = statement(play(case).save(tmp_path / "run"), "Acme")
    assert [(r["line"], r["charge"], r["period"], r["amount"], r["total"]) for r in lines] == [
        ("charge", "energy", "1", "1200.00", ""),
        ("charge", "energy", "2", "1800.00", ""),
        ("total", "energy", "", "", "3000.00"),
        ("charge", "uplift", "", "500.00", ""),
        ("total", "uplift", "", "", "500.00"),
        ("net", "", "", "", "3500.00"),
        ("revenue", "", "", "", "3500.00"),
        ("true_cost", "", "", "", "2700.00"),
        ("profit", "", "", "", "800.00"),
    ]
    assert (Decimal(lines[0]["quantity"]), Decimal(lines[0]["price"])) == (40, 30)


def test_times_carry_their_offset_through_a_change_of_the_clocks(tmp_path):
    case = market([unit("A", 100, 30)], [10] * 25, settings={"date": "2026-10-25", "timezone": "Europe/Berlin"})
    folder = play(case).save(tmp_path / "run")
    starts = [line["start"] for line in statement(folder, "A")[2:4]]
    assert starts == ["2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00"]
    assert "02:00 +01:00" in (folder / "statements/A.html").read_text(encoding="utf-8")


def test_any_owners_name_gives_a_safe_file_of_its_own(tmp_path):
    owners = ["../../up", "=1+1", "<script>x</script>", "Acme", "ACME", "index", "CON", "???", "Énergie", "x" * 200]
    case = market([unit(f"G{k}", 10, k, owner=owner) for k, owner in enumerate(owners)], 95)
    folder = play(case).save(tmp_path / "run")
    files = list((folder / "statements").iterdir())
    assert len({file.name.casefold() for file in files}) == 2 * (len(owners) + 1) + 1
    assert not any("<script>" in file.read_text(encoding="utf-8") for file in files if file.suffix == ".html")
    assert statement(folder, "1-1")[0]["party"] == "'=1+1"
    assert gateclose.open_run(folder).audit().passed
