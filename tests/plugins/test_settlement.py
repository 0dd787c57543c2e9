from support.markets import market, paid, play, said, triangle, unit


def peaker_day():
    """B runs at its minimum under a price of 20, and then flat out under 45."""
    peaker = unit("B", 60, 30, p_min=25, startup_cost=850, min_up_h=2, owner="firm")
    return market([unit("A", 100, 20, owner="firm"), peaker, unit("C", 10, 45)], [115, 165])


def test_make_whole_nets_each_units_day_and_not_its_owners():
    run = play(peaker_day())
    assert paid(run, resource="B", charge="uplift") == run.summary["uplift"] == 850 + 25 * 10 - 60 * 15
    assert run.ledger[run.ledger.charge == "uplift"].period.isna().all()


def test_uplift_is_shared_by_positive_mwh():
    case = market(
        [unit("A", 200, 10, startup_cost=100)],
        60,
        demands=[{"demand": "mill", "mw": 30}, {"demand": "roof", "mw": -20}],
    )
    run = play(case)
    assert [paid(run, party=party, charge="uplift") for party in ("load", "mill", "roof")] == [-66.67, -33.33, 0]


def test_no_uplift_leaves_the_loss_with_the_unit():
    assert play(peaker_day(), uplift={"rule": "none"}).summary["uplift"] == 0


def test_the_surplus_goes_back_to_demand_unless_retained():
    returned, retained = play(triangle()), play(triangle(), surplus={"rule": "retain"})
    assert (returned.summary["consumer_payment"], returned.summary["net_consumer_payment"]) == (7500, 2700)
    assert (retained.summary["net_consumer_payment"], paid(retained, party="operator:surplus")) == (7500, 4800)
    assert [note.found for note in retained.audit().notes] == [4800]


def right(name, source, sink, mw):
    return [{"right": name, "owner": name, "bus": bus, "mw": signed} for bus, signed in ((source, -mw), (sink, mw))]


def test_rights_are_paid_first():
    run = play(triangle(rights=right("with", "1", "3", 50) + right("against", "3", "2", 10)))
    assert [paid(run, party="with"), paid(run, party="against"), paid(run, party="load", charge="surplus")] == [
        2000,
        -200,
        3000,
    ]


def test_rights_are_cut_pro_rata_when_the_surplus_falls_short():
    run = play(triangle(rights=right("big", "1", "3", 150) + right("small", "2", "3", 100)))
    assert [paid(run, party="big"), paid(run, party="small"), paid(run, charge="surplus", party="load")] == [
        3600,
        1200,
        0,
    ]
    assert said(run, "rights_cut")


def test_a_rule_that_ignores_rights_says_so():
    assert "rights" in said(play(triangle(rights=right("r", "1", "3", 5)), surplus={"rule": "pro_rata"}), "warning")[0]
