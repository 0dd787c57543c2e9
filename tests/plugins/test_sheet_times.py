"""Hours, clock times and timestamps in place of `period`, and series laid out wide."""

import datetime as dt
from functools import partial

import pytest

import gateclose
from support.sheets import from_csv, loads, notes, save_workbook

TOWN = [("Town", 1, 120), ("Town", 2, 175), ("Town", 3, 95)]
CITY = [("City", 1, 10), ("City", 2, 20), ("City", 3, 30)]
BERLIN = "key,value|timezone,Europe/Berlin"


@pytest.fixture
def read(tmp_path):
    return partial(from_csv, tmp_path)


def series(heading, times, figures=(120, 175, 95)):
    return "|".join([f"demand,{heading},mw", *(f"Town,{t},{mw}" for t, mw in zip(times, figures, strict=True))])


def counted(heading, times):
    """Each row's MW is its place, which should be its period too."""
    return series(heading, times, range(1, len(times) + 1))


def in_order(periods):
    return [("Town", period, period) for period in range(1, periods + 1)]


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("hour", "1|2|3"),
        ("hour", "0|1|2"),
        ("Hour Ending", "1|2|3"),
        ("HourEnding", "01:00|02:00|03:00"),
        ("HE", "1.0|2.0|3.0"),
        ("hour", "HE01|HE02|HE03"),
        ("period", "HE 1|HE 2|HE 3"),
        ("period", "00:00|01:00|02:00"),
        ("Hour beginning", "0|1|2"),
        ("Trading interval", "1|2|3"),
        ("interval", "0|1|2"),
        ("Stunde", "1|2|3"),
        ("time", "12 AM|1 AM|2:00 am"),
        ("time", "00:00-01:00|01:00-02:00|02:00-03:00"),
        ("time", "00:00 \N{EN DASH} 00:59|01:00 \N{EN DASH} 01:59|02:00 \N{EN DASH} 02:59"),
        ("Hours", "00 - 01|01 - 02|02 - 03"),
        ("MTU (CET)", "|".join(f"14.03.2026 0{h}:00 - 14.03.2026 0{h + 1}:00" for h in range(3))),
        ("time", "|".join(f"2026-03-14 0{h}:00-0{h + 1}:00" for h in range(3))),
        ("timestamp", "2026-03-14|2026-03-14 01:00:00|2026-03-14T02:00"),
        ("timestamp", "|".join(f"2026-03-14T0{h}:00:00-05:00" for h in range(3))),
        ("date", "3/14/2026 12:00 AM|3/14/2026 1:00 AM|3/14/2026 2:00 AM"),
        ("interval_end", "14 March 2026 01:00|14 March 2026 02:00|14 March 2026 03:00"),
        ("date,hour", "2026-03-14,1|,2|,3"),
        ("date,time", "14.3.2026,0:00|14.3.2026,1:00|14.3.2026,2:00"),
        ("from,to", "00:00,01:00|01:00,02:00|02:00,03:00"),
        ("period,hour", ",1|,2|,3"),
    ],
)
def test_times_as_people_write_them_are_periods(read, heading, times):
    case = read(demands=series(heading, times.split("|")))
    assert (loads(case), case.periods) == (TOWN, 3)
    assert "is period 1" in notes(case)


@pytest.mark.parametrize(
    "times",
    [
        [dt.time(0), dt.time(0, 59, 59, 999000), dt.time(2)],
        [dt.timedelta(hours=hour) for hour in range(3)],
        [dt.datetime(2026, 3, 14, hour) for hour in range(3)],
    ],
)
def test_a_workbooks_own_times_are_read_down_and_across(tmp_path, times):
    figures = [120, 175, 95]
    down = [["demand", "period", "mw"], *(["Town", time, mw] for time, mw in zip(times, figures, strict=True))]
    across = [["demand", *times], ["Town", *figures]]
    for rows in (down, across):
        assert loads(gateclose.load_case(save_workbook(tmp_path / "case.xlsx", demands=rows))) == TOWN


def test_a_workbooks_date_and_24_00_are_read(tmp_path):
    rows = [["Town", dt.datetime(2026, 3, 14), dt.timedelta(hours=hour), hour] for hour in range(1, 25)]
    path = save_workbook(tmp_path / "case.xlsx", demands=[["demand", "date", "time", "mw"], *rows])
    assert loads(gateclose.load_case(path)) == in_order(24)


@pytest.mark.parametrize(("day", "last"), [("", "24:00"), ("", "00:00"), ("2026-03-14 ", "2026-03-15 00:00")])
def test_a_day_that_closes_at_midnight_is_hour_ending(read, day, last):
    times = [*(f"{day}{hour:02}:00" for hour in range(1, 24)), last]
    assert loads(read(demands=counted("time", times))) == in_order(24)


def test_times_from_01_00_need_something_to_say_which_end_they_are(read):
    demands = series("time", ["01:00", "02:00", "03:00"])
    with pytest.raises(gateclose.InputError, match="beginning of its period or the end"):
        read(demands=demands)
    assert loads(read(demands=demands, settings="key,value|periods,3")) == TOWN


def test_every_table_takes_times_and_a_short_one_counts_as_the_others_do(read):
    case = read(
        demands=series("hour", [0, 1, 2]),
        availability="unit,hour,p_max|Gas,1,0|Coal,,450",
        reserve_requirements="product,start,end,mw|spin,01:00,03:00,5",
    )
    assert [(row.unit, row.period) for row in case.availability] == [("Gas", 2), ("Coal", None)]
    assert [row.period for row in case.reserve_requirements] == [2, 3]


def test_quarter_hours_set_the_period_and_an_hour_covers_four(read):
    times = [f"{n // 4:02}:{n % 4 * 15:02}" for n in range(8)]
    case = read(demands=counted("time", times), availability="unit,hour ending,p_max|Gas,2,0")
    assert (loads(case), case.settings.period_minutes) == (in_order(8), 15)
    assert [row.period for row in case.availability] == [5, 6, 7, 8]


SPRING, AUTUMN = [0, 1, *range(3, 24)], [0, 1, 2, *range(2, 24)]


@pytest.mark.parametrize(
    ("heading", "times", "settings"),
    [
        ("time", [f"2026-03-29 {hour:02}:00" for hour in SPRING], BERLIN),
        ("time", [f"2026-10-25 {hour:02}:00" for hour in AUTUMN], BERLIN),
        ("time", [f"2026-03-29T{hour:02}:00+0{1 + (hour > 2)}:00" for hour in SPRING], "key,value"),
        ("time", [f"2026-10-25T{hour:02}:00+0{2 - (n > 2)}:00" for n, hour in enumerate(AUTUMN)], "key,value"),
        ("time", ["2026-03-28T23:00Z", *(f"2026-03-29T{hour:02}:00Z" for hour in range(22))], BERLIN),
        ("time (UTC)", ["2026-03-28 23:00", *(f"2026-03-29 {hour:02}:00" for hour in range(22))], BERLIN),
        ("HE", [hour + 1 for hour in SPRING], f"{BERLIN}|date,2026-03-29"),
        ("HE", [1, *range(3, 25)], f"{BERLIN}|date,2026-03-29"),
        ("HE", range(1, 24), f"{BERLIN}|date,2026-03-29"),
        ("HE", [hour + 1 for hour in AUTUMN], f"{BERLIN}|date,2026-10-25"),
        ("hour", range(1, 26), f"{BERLIN}|date,2026-10-25"),
    ],
)
def test_a_clock_change_gives_23_or_25_periods(read, heading, times, settings):
    case = read(demands=counted(heading, times), settings=settings)
    assert (loads(case), case.periods) == (in_order(len(times)), len(times))


@pytest.mark.parametrize(
    ("heading", "form"),
    [("time", "2026-03-{} 0{}:00"), ("date,hour", "{}/03/2026,{}"), ("date,period", "2026-03-{0},{2}")],
)
def test_a_date_chooses_among_several_days(read, heading, form):
    times = [form.format(day, hour, hour + 1) for day in (14, 15) for hour in range(3)]
    demands = series(heading, times, [1, 2, 3, 120, 175, 95])
    case = read("2026-03-15", demands=demands, availability="unit,date,p_max|Gas,2026-03-14,0|Coal,2026-03-15,450")
    assert (loads(case), [row.unit for row in case.availability]) == (TOWN, ["Coal"])
    assert "3 of its rows are not for 2026-03-15" in notes(case)
    with pytest.raises(gateclose.InputError, match=r"several days.*--date"):
        read(demands=demands)
    with pytest.raises(gateclose.InputError, match="no row is for 2026-03-20"):
        read("2026-03-20", demands=demands)


def test_two_days_are_cleared_together_if_the_settings_say_so(read):
    times = [f"2026-03-{day} {hour:02}:00" for day in (14, 15) for hour in range(24)]
    assert loads(read(demands=counted("time", times), settings="key,value|periods,48")) == in_order(48)


@pytest.mark.parametrize(
    ("heading", "times", "settings", "message"),
    [
        ("hour", ["1", "2", "peak"], "", "row 4, column hour: 'peak' is not a period"),
        ("hour", ["1", "02:00"], "", "write them all one way"),
        ("hour", [100, 200, 300], "", "do not count periods"),
        ("hour", range(25), "", "hour 24 would begin after the day ends"),
        ("hour", [1, 2, 3], "period_minutes,30", "it counts hours"),
        ("HE", [0, 1, 2], "", "ends before the day begins"),
        ("time", ["00:00", "00:15", "00:30"], "period_minutes,60", "15 minutes apart"),
        ("time", ["00:00", "01:00", "02:00"], "period_minutes,30", "60 minutes apart"),
        ("time", ["00:30", "01:30"], "", "falls inside a period"),
        ("time", [f"{hour}:00" for hour in range(25)], "", "both 00:00 and 24:00"),
        ("time", [f"2026-10-25 {hour}:00" for hour in AUTUMN], "", "set date and timezone"),
        ("time", [f"2026-03-29 {hour}:00" for hour in range(24)], "timezone,Europe/Berlin", "skips 02:00"),
        ("HE", range(1, 25), "timezone,Europe/Berlin|date,2026-03-29", "an hour short"),
        ("time", ["03/04/2026 00:00", "03/04/2026 01:00"], "", "the day or the month first"),
        ("period,hour", ["1,3", "2,2", "3,1"], "", "period 2 has an earlier time"),
        ("period,time", ["1,00:00", "1,01:00"], "", "is period 2, but the row has period 1"),
        ("hour,minute", ["0,0", "0,30"], "", "column minute: it looks like time"),
        ("date,hour", ["2026-03-14,1", "2026-03-14,2", "tomorrow,1"], "", "'tomorrow' is not a period"),
        ("date,interval", [f"2026-03-14,{n}" for n in range(1, 49)], "", "'26' is past the end of its day"),
        ("time", ["00:00", "04:00", "08:00"], "", "240 minutes apart"),
        ("start hour,end hour", ["2,3"], "", "need clock times"),
        ("quarter hour", [1, 2, 3], "", "parts of an hour"),
        ("when", ["00:00", "01:00"], "", "column when: it looks like time"),
        ("óra", range(1, 25), "", "it looks like time"),
    ],
)
def test_times_that_are_unclear_are_refused(read, heading, times, settings, message):
    with pytest.raises(gateclose.InputError, match=message):
        read(demands=counted(heading, list(times)), settings=f"key,value|{settings}")


def test_harmless_columns_are_still_only_reported(read):
    case = read(
        units="unit,p_max,commissioned,start time,hours|Coal,500,1984-05-01,08:00,8000|Gas,400,2001-01-01,00:30,300",
        offers="unit,step,mw,price,updated,date|Coal,1,200,20,09:10,03/04/2026|Coal,2,300,25,09:12,03/04/2026",
        demands=series("period,time,comment", ["1,06:00,at 6", "2,07:00,", "3,08:00,"]),
    )
    assert (loads(case), [row.period for row in case.offers]) == (TOWN, [None, None])
    assert notes(case).count("is not used") == 8


@pytest.mark.parametrize(
    "demands",
    [
        "demand,1,2,3|Town,120,175,95|City,10,20,30",
        "demand,0,1,2|Town,120,175,95|City,10,20,30",
        "Load in MW,,,|Demand,HE01,HE02,HE03|Town,120,175,95|City,10,20,30",
        "demand,H1,H2,H3,Total|Town,120,175,95,390|City,10,20,30,60|Total,130,195,125,450",
        "demand,date,Hour 1,Hour 2,Hour 3|Town,2026-03-14,120,175,95|City,2026-03-14,10,20,30",
        "demand;00:00;01:00;02:00|Town;120,0;175;95|City;10;20;30",
        ",1,2,3|Town,120,175,95|City,10,20,30",
        "period,Town,City|1,120,10|2,175,20|3,95,30",
        "Forecast|hour;Town (MW);City (MW);Sum;note|0;120;10;130;|1;175;20;195;peak|2;95;30;125;|Total;390;60;450;",
        "date,hour,Town,City|46095,1,120,10|46095,2,175,20|46095,3,95,30",
        "date,hour,Town,City|2026-03-14,1,120,10|2026-03-14,2,175,20|2026-03-14,3,95,30|Total,6,390,60",
        ",Town,City|2026-03-14 00:00:00,120,10|2026-03-14 01:00:00,175,20|2026-03-14 02:00:00,95,30",
    ],
)
def test_a_wide_table_gives_a_row_for_each_cell(read, demands):
    case = read(demands=demands)
    assert loads(case) == CITY + TOWN
    assert "read as the mw of one" in notes(case)


def test_other_tables_may_be_wide_where_one_figure_is_missing(read):
    case = read(
        demands="period,Town,SP|1,5,6|2,7,8",
        availability="hour,Coal,Gas|1,450,|2,440,0",
        offers="unit,mw,1,2|Coal,500,20,21",
        reserve_requirements="product,HE1,HE2|spin,30,40",
    )
    assert loads(case) == [("SP", 1, 6), ("SP", 2, 8), ("Town", 1, 5), ("Town", 2, 7)]
    limits = [(row.unit, row.period, row.p_max) for row in case.availability]
    assert limits == [("Coal", 1, 450), ("Coal", 2, 440), ("Gas", 2, 0)]
    assert [(row.period, row.price) for row in case.offers] == [(1, 20), (2, 21)]
    assert [(row.period, row.mw) for row in case.reserve_requirements] == [(1, 30), (2, 40)]


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("demands", "demand,mw,1,2|Town,100,120,175", "look like a series"),
        ("demands", "demand,1,2,submitted_at|Town,5,lots,D-1 09:00", "row 2, column mw"),
        ("demands", "hour,Town,Temperature|1,120,8", "'Temperature' does not look like one demand's mw"),
        ("demands", "demand,HE01,HE02,HF03|Town,1,2,3", "'HF03' is not a period"),
        ("demands", "hour,Town (kW)|1,120", "does not look like"),
        ("availability", "unit,p_max,HE01,HE02|Gas,400,10,20", "look like a series"),
        ("availability", "unit,period,mw|Gas,1,10", "no row has p_min or p_max"),
        ("availability", "unit,from,to,p_max|Gas,2,3,0", "column from: it looks like time"),
        ("availability", "unit,outage at,p_max|Gas,02:00,0", "column outage at: it looks like time"),
        ("offers", "unit,1,2|Coal,20,21", "look like a series"),
        ("offers", "unit,mw,1,2|Coal,250,20,21", "may be blocks"),
        ("units", "unit,p_max,1,2|Coal,500,450,440|Gas,400,0,0", "use availability"),
    ],
)
def test_a_series_that_cannot_be_read_is_refused(read, table, text, message):
    with pytest.raises(gateclose.InputError, match=message):
        read(**{table: text})


def test_demands_across_the_top_of_a_grid_are_named_for_their_buses(read):
    grid = {"buses": "bus|N|S", "lines": "line,from_bus,to_bus,x|NS,N,S,0.1", "units": "unit,bus,p_max|Coal,N,500"}
    grid["offers"] = "unit,mw,price|Coal,500,20"
    case = read(demands="hour,N,S|1,5,6", **grid)
    assert [(row.demand, row.bus, row.mw) for row in case.demands] == [("N", "N", 5), ("S", "S", 6)]
    assert "at the bus of the same name" in notes(case)
    with pytest.raises(gateclose.InputError, match="'Town' is not the name of a bus"):
        read(demands="hour,N,Town|1,5,6", **grid)
