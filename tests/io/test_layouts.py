"""Each layout under other headers, the questions that it raises, and where the answers lead."""

import pytest

from oneshot_learn.preprocessing._temperatures import named_unit


def rows(data):
    return data.frame.to_numpy().tolist()


COUNTED = ",State,Hours,Temp|1,F,900,60|1,F,900,60|27,S,2000,60|2,F,300,90|21,S,2000,90|2,F,7,90"


@pytest.mark.parametrize("stress", [None, "Temp"])
@pytest.mark.parametrize(
    "name", ["Units in group", "Qty in lot", "Weight", "Lot qty", "No. in state", "Number at load"]
)
def test_count_columns(sheet, name, stress):
    assert sheet(name + COUNTED, stress=stress).K.sum() == 54


@pytest.mark.parametrize("stress", [None, "Temp"])
@pytest.mark.parametrize("name", ["Multiplicity", "Stück", "Batch", "No.", "Number of wheels", ""])
def test_a_column_that_could_count_is_asked_about(sheet, name, stress):
    with pytest.raises(ValueError, match="may count devices.*--count"):
        sheet(name + COUNTED, stress=stress)
    assert sheet(name + COUNTED, stress=stress, count=name or "column 1").K.sum() == 54
    assert sheet(name + COUNTED, stress="Temp", count=1).K.sum() == 6


def test_a_mass_is_no_count(sheet):
    with pytest.raises(ValueError, match="'Weight' may count"):
        sheet("Weight,Days,Status|21,3,Dead|24,5,Censored|20,9,Dead")


LOT = [[0, 168, 77, 3], [168, 500, 74, 12], [500, 1000, 62, 31]]
NEW, RUNNING = "|168,77,3|500,77,12|1000,77,31", "|168,77,3|500,77,15|1000,77,46"
REPEATED = {"inspections": "repeated"}


@pytest.mark.parametrize(
    "text, options",
    [
        ("time,tested,failed|168,77,3|500,74,12|1000,62,31", {}),
        ("time,tested,failed|1000,62,31|168,77,3|500,74,12", {}),
        ("Read point,SS,Rejects|168,77,3|500,74,12|1000,62,31", {}),
        ("Hours,Failed,Remaining|168,3,74|500,12,62|1000,31,31", {}),
        ("Hours,Result|168,3/77|500,12/74|1000,31/62", {}),
        ("Hours,N,Cum. fails" + RUNNING, {}),
        ("Hours,N,Failures to date" + RUNNING, {}),
        ("Hours,On test,Cumulative failures|168,77,3|500,74,15|1000,62,46", {}),
        ("Hours,Cumulative failures|168,3|500,15|1000,46", {"tested": 77}),
        ("Hours,N,New failures" + NEW, {}),
        ("Hours,N,Failed" + RUNNING, REPEATED),
        ("Hours,N,Failed" + NEW, {**REPEATED, "cumulative": False}),
        ("Hours,N,Working|168,77,74|500,77,62|1000,77,31", REPEATED),
        ("Hours,Result,Qty|168,Fail,3|500,Fail,12|1000,Fail,31|1000,Pass,31", REPEATED),
        ("From,To,Failures|0,168,3|168,500,12|500,1000,31|1000,,31", {}),
        ("From,To,Failures|0,168,3|168,500,12|500,1000,31", {"tested": 77}),
        ("Start time,End time,At risk,Failed|0,168,77,3|168,500,74,12|500,1000,62,31", {}),
        ("Start,End,Failed,Censored|0,168,3,0|168,500,12,0|500,1000,31,31", {}),
        ("Start,End,Frequency|*,168,3|168,500,12|500,1000,31|1000,*,31", {}),
        ("Last inspected,State,State end time,Number in state"
         "|0,F,168,3|168,F,500,12|500,F,1000,31|1000,S,1000,31", {}),
        ("Lower Upper   Event   Count| 168   168   Left   3| 168   500   Interval   12"
         "| 500  1000   Interval   31|1000  1000   Censored   31", {}),
        ("a,b,n|0,168,3|168,500,12|500,1000,31|1000,inf,31", {"start": "a", "time": "b"}),
        ("Interval (h),Failures|0-168,3|168-500,12|500-1000,31|>1000,31", {}),
        ("Interval,Units,Failures|0 to 168 h,77,3|168 to 500 h,74,12|500 to 1000 h,62,31", {}),
        ("168 h,500 h,1000 h|3/77,12/74,31/62", {}),
        ("168 h,500 h,1000 h|77/3,74/12,62/31", {"cells": "tested/failed"}),
        ("Hours,168,500,1000|Tested,77,74,62|Failed,3,12,31", {}),
        ("Units,Failed by 168 h,Failed by 500 h,Failed by 1000 h|77,3,15,46", REPEATED),
        (",Cumulative failures,,|Units,168 h,500 h,1000 h|77,3,15,46", {}),
    ],
)  # fmt: skip
def test_readouts(sheet, text, options):
    data = sheet(text, **options)
    assert rows(data) == LOT
    assert (data.kind, data.n_devices) == ("readouts", 77)


@pytest.mark.parametrize(
    "text",
    [
        "Hours,At risk,Failed,Censored|168,77,1,2|500,74,3,0|1000,71,5,66",
        "Hours,Sample size,Cumulative failures,Removed|168,77,1,2|500,77,4,0|1000,77,9,",
    ],
)
def test_withdrawals(sheet, text):
    assert rows(sheet(text, stress=[])) == [[0, 168, 77, 1], [168, 500, 74, 3], [500, 1000, 71, 5]]


@pytest.mark.parametrize("lots", ["AABBAB", "      "])
def test_two_lots_at_one_stress(sheet, lots):
    lines = ["168,77,1", "500,76,3", "168,50,2", "500,48,1", "1000,73,0", "1000,47,4"]
    text = "|".join(f"{lot},{line}" for lot, line in zip(lots, lines, strict=True))
    data = sheet("Lot,Hours,Tested,Failed|" + text, stress=[])
    assert (data.n_devices, data.K.tolist()) == (127, [77, 76, 73, 50, 48, 47])


def test_a_stress_written_in_two_ways_is_one_lot(sheet):
    text = "Temp,Hours,Tested,Failed|85.0,1,77,3|85,2,74,12|85,3,62,31|85,4,31,1"
    assert sheet(text).n_devices == 77


def test_a_log_of_each_device_at_each_readout(sheet):
    data = sheet("Serial,Hours,Result|1,100,P|2,100,P|3,100,F|1,200,P|2,200,F|1,300,P")
    assert rows(data) == [[0, 100, 3, 1], [100, 200, 2, 1], [200, 300, 1, 0]]


def test_duds_count_once_in_units_checked_at_age_0(sheet):
    data = sheet("Hours,Tested,Failed|0,77,2|168,75,3|500,72,1")
    assert data.since[0] == 0 < data.since[1] < 1e-30 and data.n_devices == 77


def test_plain_headers_read_as_separate_groups_with_a_note(sheet):
    data = sheet("time,tested,failed" + RUNNING)
    assert (data.kind, data.n_devices) == ("one-shot", 231)
    assert 'inspections="repeated"' in data.DESCR


@pytest.mark.parametrize(
    "text",
    [
        "Readout (h),N,Failed" + RUNNING,
        "Hours,N,Failed|168,77,3|500,74,2",
        "Hours,N,Failed|168,77,3|500,74,12|1000,62,1|2000,70,9",
        "Hours,N,Cumulative failures|168,77,3|500,77,2",
        "Temp,168 h,500 h|85,1 of 20,3 of 20",
        "Temp,Units,Failed at 168 h,Failed at 500 h|85,20,3,1",
    ],
)
def test_conflicting_signs(sheet, text):
    with pytest.raises(ValueError, match="--inspections repeated.*--inspections destructive"):
        sheet(text)
    assert sheet(text, inspections="destructive").kind == "one-shot"


@pytest.mark.parametrize(
    "text, options",
    [
        ("Hours,Status|12,F|31,S|44,F|80,S", {}),
        ("Hours,F/S|12,f|31,s|44,f|80,s", {}),
        ("Miles,Event|12,1|31,0|44,1|80,0", {}),
        ("Cycles,Runout|12,no|31,yes|44,no|80,yes", {}),
        ("Time to failure,Failed|12,1|31,0|44,1|80,0", {}),
        ("Hours,Failed|12,1|31,0|44,1|80,0", {"exact_times": True}),
        ("Miles,fail,status|12,,Failed|31,,Censored|44,,Failed|80,,Run-out", {}),
        ("Miles,Cause|12,Seal|31,Still running|44,Shaft|80,Removed from test", {}),
        ("Miles,Failure mode|12,Seal|31,|44,Shaft|80,", {"failure_value": ["Seal", "Shaft"]}),
        ("Miles,Status,Mode|12,F,Seal|31,F,Shaft|44,F,Seal|80,S,", {"failure_value": "Seal"}),
        ("Lower,Upper|12,12|31,|44,44|80,", {}),
        ("Start,End,Status|0,12,F|0,31,S|0,44,F|0,80,S", {}),
        ("Installed,Removed,Status|2020-01-01,2020-01-13,Failed|1 Jan 2020,1 Feb 2020,Suspended"
         "|01.01.2020,14.02.2020,Failed|2020/01/01,21-Mar-20,Suspended", {}),
    ],
)  # fmt: skip
def test_exact_times(sheet, text, options):
    data = sheet(text, **options)
    assert rows(data) == [[12, 1, 1], [31, 1, 0], [44, 1, 1], [80, 1, 0]]
    assert data.kind == "exact times"


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Failed|12,1|31,0|44,1|80,0",
        "Hours,Result|12,Fail|31,Pass|44,Fail|80,Pass",
        "Hours,Result|10,F|10,S|10,S|20,F|20,S|20,F",
        "Hours,Result,Qty|168,Fail,2|500,Fail,3|1000,Fail,5|1000,Pass,67",
        "Hours,Failures,Suspensions|168,1,0|500,3,2|1000,5,66",
    ],
)
def test_one_shot_or_timed(sheet, text):
    with pytest.raises(ValueError, match="--exact-times.*--inspections destructive"):
        sheet(text)
    assert sheet(text, exact_times=True).kind == "exact times"
    assert sheet(text, inspections="destructive").kind == "one-shot"


def test_times_alone(sheet):
    with pytest.raises(ValueError, match="--all-failed"):
        sheet("Megacycles|17,88|28,92")
    data = sheet("Megacycles|17,88|28,92", all_failed=True)
    assert (rows(data), data.kind) == ([[17.88, 1, 1], [28.92, 1, 1]], "exact times")


@pytest.mark.parametrize(
    "text, options",
    [
        ("Age,Rounds fired,Misfires|0,20,3|10,20,1", {}),
        ("Age,Tested,Fired|0,20,17|10,20,19", {}),
        ("Age,Fires,No fires|0,17,3|10,19,1", {}),
        ("Age,Fired,Duds|0,17,3|10,19,1", {"survived": "Fired"}),
        ("Age,Result,Qty|0,Fire,17|0,No-fire,3|10,Fired,19|10,Dud,1", {}),
        ("Dose,Tested,Dead|0,20,3|10,20,1", {"time": "Dose"}),
        ("Pull,Passed/Tested|0,17/20|10 h,19/20", {}),
        ("Lower,Upper,Event,N|0,0,Left,3|0,0,Right,17|10,10,Left,1|10,10,Right,19", {}),
        ("Lot,0 h,10 h,Total|A,3 of 20,1 of 20,4 of 40", {}),
        (",Hours,|Lot,0,10|A,3/20,1/20", {}),
        ("Made,Test date,Tested,Duds|43831,43831,20,3|43831,2020-01-11,20,1", {}),
        ("Lot,0 h,10 h|-,pcs,pcs|A,3/20,1/20", {}),
        ("Lot,Initial,10 h,20 h|A,3/20,1/20,-", {}),
        ("Age,Tested,Not fired|0,20,3|10,20,1", {}),
        ("Lot,0 h,,10 h,|,Tested,Failed,Tested,Failed|A,20,3,20,1", {}),
        ("N,Week 0,Week 10,Week 20,Total|20,3,1,-,4",
         {"cells": "failed", "inspections": "destructive"}),
        ("Made,Date fired,Tested,Duds|01/02/2020,01/02/2020,20,3|01/02/2020,11/02/2020,20,1",
         {"day_first": True}),
        ("Made,Tested on,Qty,Duds|1/2/2020,1/2/2020,20,3|1/13/2020,1/23/2020,20,1", {}),
    ],
)  # fmt: skip
def test_one_shot_groups(sheet, text, options):
    data = sheet(text, **options)
    assert (rows(data), data.kind) == ([[0, 20, 3], [10, 20, 1]], "one-shot")


@pytest.mark.parametrize(
    "text, unit",
    [
        ("Oven,Hours,Tested,Failed|85 °C,5,9,1|105°C,5,9,2", "celsius"),
        ("Temp,Hours,Tested,Failed|85 °F,5,9,1|105 degF,5,9,2", "fahrenheit"),
        ("Temp,Hours,Tested,Failed|(K),h,,|85,5,9,1|105,5,9,2", "kelvin"),
    ],
)
def test_a_unit_in_the_cells_reaches_the_name(sheet, text, unit):
    X = sheet(text).X
    assert (named_unit(X.columns[0]), X.iloc[:, 0].tolist()) == (unit, [85, 105])


@pytest.mark.parametrize(
    "header, unit",
    [("time_h", "hours"), ("Age [yr]", "years"), ("kcycles", "kilocycles"), ("Time", None),
     ("Hours (x1000)", None), ("Time (hundreds of hours)", None)],
)  # fmt: skip
def test_unit_of_time(sheet, header, unit):
    assert sheet(f"{header},tested,failed|5,9,1").time_unit == unit


def test_fill_down(sheet):
    text = "Temp,Hours,Tested,Failed|85,250,20,3|,500,20,1"
    with pytest.raises(ValueError, match="--fill-down"):
        sheet(text)
    assert sheet(text, fill_down="temp").X["Temp"].tolist() == [85, 85]


INTERVALS = "Lower,Upper,Event|0,5,Left|5,9,Interval|9,9,Right"


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("Hours,Count,TrunTime|1,2,100", {"all_failed": True, "stress": []}, "truncated"),
        ("Entry age,Age,Status|1,2,F|3,9,S", {"stress": []}, "truncated"),
        ("Start,End,Status|10,50,F|20,70,S", {}, "line 3.*truncated"),
        (INTERVALS, {"exact_times": True}, "repeated inspections"),
        (INTERVALS, {"inspections": "destructive"}, "repeated inspections"),
        (INTERVALS, {"time": "Lower"}, "is the start"),
        (INTERVALS + "|7,7,Failed", {}, "mixes failures.*line 5"),
        (INTERVALS + "|7,3,Interval", {}, "line 5.*before the start"),
        (INTERVALS + "|7,,Interval", {}, "line 5.*a failure needs"),
        ("a,b,Event|0,5,Left|5,9,Interval",
         {"time": "b", "stress": [], "failure_value": ["Left", "Interval"]}, "--start"),
        ("From,To,Failures|0,5,3|5,9,2", {}, "--tested.*--all-failed"),
        ("Cycles,Remarks|5,|9,runout", {"all_failed": True}, "line 3.*not every device failed"),
        ("Cycles|5|>9", {"all_failed": True}, "line 3.*still working"),
        ("Cycles,Status|5,F|9,S", {"all_failed": True}, "leave out all_failed"),
        ("Miles,Mode|5,Seal|9,Finished", {}, "--failure-value"),
        ("Miles,Mode|5,Seal|9,Censored", {"failure_value": ["Seal", "Shaft"]}, "holds 'Seal'"),
        ("Hours,N,Failed|168,77,3|500,74,12|1000,62,31", {"exact_times": True}, "not exact"),
        ("Hours,N,Failed|168,77,3|500,76,1", REPEATED, "line 3, more units are on test"),
        ("Temp,Hours,N,Failed|84,168,77,3|86,500,74,1", REPEATED, "No two rows"),
        ("Hours,N,Cum fails|168,77,3|500,70,5", {}, "line 3.*may or may not include"),
        ("Hours,N,Cum fails" + RUNNING, {"inspections": "destructive"}, "running totals"),
        ("Hours,N,Failed" + NEW, {"inspections": "yes"}, "'repeated' or 'destructive'"),
        ("Age,Fired,Duds|0,17,3|10,19,1", {}, "--tested.*--survived"),
        ("Temp,168 h,500 h|85,20/20,18/20", {}, "--cells"),
        ("Temp,168 h,500 h|85,0/20,2/18", {}, "--cells"),
        ("Temp,N,168 h,500 h|85,20,0,2", {}, "--cells"),
        ("Temp,168 h,5 weeks|85,2/20,1/20", {}, "differ in their unit"),
        ("Temp,168 h,500 h|85,0/20,20-Feb|95,1/20,0/20", {}, "'500 h', line 2.*into a date"),
        ("Hours,85 °C,105 °C|250,1/20,3/20", {}, "If they are conditions"),
        ("Temp (C),Hours,Tested,Failed|185 °F,5,9,1", {}, "header says that it is in celsius"),
        ("Made,Tested,Result|01/02/2004,03/04/2014,Fail", {}, "--day-first"),
        ("Made,Tested,Result|2004-01-01,2003-01-01,Fail", {}, "line 2.*before"),
        ("Made,Tested,Result|2004-01-01,2014-02-30,Fail", {}, "line 2.*a date such as"),
        ("A,B,Result|2004-01-01,2014-01-01,Fail", {}, "--start.*--time"),
        ("Made,Tested on|2004-01-01,2014-01-01", {}, "--all-failed"),
        ("Miles,Mode|n/a,Seal|5,Shaft|9,Censored", {}, "line 2, holds 'n/a'"),
        ("Miles,Mode|5,Shaft|9,Censored|,Seal", {}, "line 4, is empty"),
        ("Lot,5 h,10 h,Final|A,3/20,1/20,4/20", {}, "'Final' holds counts"),
        ("Age,Lot size,Result|5,1000,Pass|6,2000,Fail", {}, "whether column 'Lot size' counts"),
        ("From,To,Failed|1,0,0|5,100,5", {"tested": 30}, "line 2, the start is not before"),
        ("Foo,Event|12,Failed|13,Censored", {}, "no column for the time"),
        ("Hours,Tested,Failed|5,9,1|#REF!,#REF!,#REF!", {}, "line 3.*spreadsheet's error"),
        ("Hours,Tested,Failed|#REF!,#REF!,#REF!|5,9,1", {}, "line 2.*spreadsheet's error"),
        ("Hours,N,Failed,Note|5,9,1," + "x" * 200_000, {}, "Line 2.*too long"),
    ],
    ids=lambda value: str(value)[:40],
)  # fmt: skip
def test_refusals(sheet, text, options, message):
    with pytest.raises(ValueError, match=message):
        sheet(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Failed|12,0|31,1|44,0|80,1",
        "Hours,Passed|12,yes|31,no|44,yes|80,no",
        "Hours,Result|12,Pass|31,Fail|44,Pass|80,Fail",
    ],
)
def test_plain_verdicts_that_worsen_with_age_are_one_shot(sheet, text):
    data = sheet(text)
    assert (data.kind, data.n.tolist()) == ("one-shot", [0, 1, 0, 1])
    assert "exact_times=True" in data.DESCR and data.y.attrs["kind"] is None
    assert sheet(text, exact_times=True).kind == "exact times"


def test_one_group_that_is_a_device_short_makes_no_readouts(sheet):
    data = sheet("Hours,Tested,Failed|10,10,1|20,9,2|30,10,4")
    assert (data.kind, rows(data)) == ("one-shot", [[10, 10, 1], [20, 9, 2], [30, 10, 4]])
    assert "repeated" in data.DESCR
