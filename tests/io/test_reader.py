"""Layouts, roles and stresses: what is read, and what is refused as ambiguous."""

import pickle
from importlib.resources import files

import pandas as pd
import pytest

from oneshot_learn.io import read_table

GROUPS = [[35, 10, 10, 3], [45, 20, 12, 1], [55, 20, 9, 6], [35, 40, 10, 7]]
HEADER = "temp,time,tested,failed"
BODY = "35,10,10,3/45,20,12,1/55,20,9,6/35,40,10,7"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "test.csv"
        path.write_text(text.replace("/", "\n").replace("\\", "/"), encoding="utf-8")
        return read_table(path, **options)

    return read


def rows(data):
    return data.frame.to_numpy().tolist()


def with_column(name, cells):
    lines = [HEADER, *BODY.split("/")]
    return "/".join(f"{a},{b}" for a, b in zip([name, *cells.split()], lines, strict=True))


@pytest.mark.parametrize(
    "name", ["electric_current", "electro_explosive", "melioidosis", "solar_lighting"]
)
def test_bundled_files(name):
    path = files("oneshot_learn.datasets") / "data" / f"{name}.csv"
    expected, data = pd.read_csv(path), read_table(path)
    pd.testing.assert_frame_equal(data.frame, expected, check_dtype=False)
    pd.testing.assert_frame_equal(data.X, expected.iloc[:, :-3], check_dtype=False)
    assert list(data.y) == ["tau", "K", "n"]
    assert data.y.to_numpy().tolist() == expected.iloc[:, -3:].to_numpy().tolist()


def test_result(read):
    data = pickle.loads(pickle.dumps(read("Oven (°C),Hours,N,Failures/" + BODY)))
    assert data.columns == {
        "time": "Hours", "tested": "N", "failed": "Failures", "stress": ["Oven (°C)"],
    }  # fmt: skip
    assert (data.tau.tolist(), data.K.tolist()) == ([10, 20, 20, 40], [10, 12, 9, 10])
    assert data.n.tolist() == [3, 1, 6, 7]
    assert data.notes == []
    assert "41 devices in 4 groups, of which 17 failed" in data.DESCR
    assert read("time,tested,failed/1,5,2").X is None


@pytest.mark.parametrize(
    "header",
    [
        "TEMP,TIME,TESTED,FAILED",
        "Temp [K],Inspection time (h),No. tested,No. failed",
        "x,tau,K,n",
        "x,t,n,k",
        "Xylene,Days,Mice,Deaths",
        "RH (%),time_h,n_tested,n_failed",
        "Load (N),Cycles,Sample size,# failures",
        "Volts,TestTime,nTested,nFailed",
        "T (°C),Exposure (h),Units on test,Number of failed units",
        "Frequency,Age,Total,Dead",
        "Step 1,Time at temperature (h),Qty,Fails",
        "Temperatur,Zeit,Geprüft,Ausfälle",
        "Dose rate,Weeks,Number at risk,Events",
    ],
)
def test_usual_headers(read, header):
    assert rows(read(f"{header}/{BODY}")) == GROUPS


def test_named_columns(read):
    text = "a,B (h),c,d/" + BODY
    assert rows(read(text, time="b", tested="C", failed="d", stress="a")) == GROUPS
    data = read(with_column("volts", "1 2 1 2"), stress=["temp", "volts"])
    assert list(data.X) == ["temp", "volts"]
    assert read("time,failed/1,0/2,3", tested=5).K.tolist() == [5, 5]


@pytest.mark.parametrize(
    "text, options",
    [
        ("time,failed,survived/10,1,2/20,2,0", {}),
        ("time,tested,passed/10,3,2/20,2,0", {}),
        ("time,tested,not failed/10,3,2/20,2,0", {}),
        ("time,N,fail,pass/10,3,1,2/20,2,2,0", {}),
        ("time,tested,failed,survived/10,3,1,1/20,2,2,0", {"tested": "tested", "failed": "failed"}),
        ("time,tested,failed,survived/10,4,1,2/20,2,2,0",
         {"survived": "survived", "failed": "failed"}),
        ("time,tested,failed/10,3,1/15,0,0/20,2,2", {}),
        ("time,result/10,Pass/10,FAIL./10,pass/20,Fail/20,Failed", {}),
        ("time,verdict/10,Pass/10,Fail/10,Pass/20,Fail/20,Fail", {}),
        ("time,Pass\\Fail/10,P/10,F/10,P/20,F/20,F", {}),
        ("time,failed/10,0/10,1/10,0/20,1.0/20,1", {}),
        ("time,failed?/10,no/10,yes/10,no/20,Yes/20,Y", {}),
        ("time,passed/10,T/10,F/10,T/20,F/20,F", {}),
        ("time,event/10,0/10,1/10,0/20,1/20,1", {}),
        ("time,censored/10,1/10,0/10,1/20,0/20,0", {}),
        ("time,status/10,1/10,0/10,1/20,0/20,0", {"failure_value": 0}),
        ("time,status/10,1/10,2/10,1/20,2/20,2", {"failure_value": "2"}),
        ("time,x/10,ok/10,leak/10,ok/20,burst/20,leak",
         {"outcome": "x", "failure_value": ["leak", "burst"]}),
        ("Number,time,result/1,10,P/2,10,F/3,10,P/4,20,F/5,20,F", {}),
        ("Hours\tEvent\t\tCount/10\tLeft\t1/10\tRight\t2/20\tLeft\t2", {}),
        ("time,censoring,freq/10,left censored,1/10,Right-censored,2/20,L,2/20,R,0", {}),
        ("time,event,count/10,1,1/10,0,2/20,1,2", {}),
        ("time,failed,count/10,1,1/10,0,2/20,1,2", {"count": "count"}),
        ("time,result,wheels/10,Fail,1/10,Pass,2/20,Fail,2", {"count": "wheels"}),
    ],
)  # fmt: skip
def test_layouts(read, text, options):
    assert rows(read(text, **options)) == [[10, 3, 1], [20, 2, 2]]


def test_devices_are_pooled_by_stress_and_time(read):
    data = read("S\\N,Xylene,Hours,Result/901,5,10,Pass/907,3,10,Fail/903,5,10,Fail/904,5,10,Pass")
    assert rows(data) == [[5, 10, 3, 1], [3, 10, 1, 1]]


def test_exact_failure_times_are_pointed_out(read):
    data = read("time,event,set/1.5,1,1/2.5,1,2/9,0,1/9,0,2", stress=[])
    assert rows(data) == [[1.5, 1, 1], [2.5, 1, 1], [9, 2, 0]]
    assert "exact failure times" in data.DESCR
    assert "exact" not in read("time,event/1,Left/2,Right").DESCR


@pytest.mark.parametrize(
    "name, cells",
    [
        ("", "0 1 2 3"),
        ("Unnamed: 0", "0 1 2 3"),
        ("#", "1 2 3 4"),
        ("No.", "1 2 4 7"),
        ("Test number", "11 12 15 13"),
        ("Serial", "5512 5519 5601 5333"),
        ("Group", "1 2 3 4"),
        ("Notes", "7 rerun ok ok"),
        ("Date", "2020-01-01 2020-01-01 2020-02-01 2020-02-01"),
        ("% failed", "30 8 67 70"),
        ("Failed (%)", "30% 8% 67% 70%"),
        ("Failure rate", "0.03 0.004 0.03 0.02"),
        ("Cumulative failures", "3 4 10 17"),
        ("Anteil", "0.3 0.08 0.67 0.7"),
        ("Intakt", "7 11 3 3"),
        ("Minutes", "600 1200 1200 2400"),
    ],
)
def test_columns_that_are_not_data(read, name, cells):
    data = read(with_column(name, cells), time="time")
    assert rows(data) == GROUPS
    assert data.notes[0].startswith("Ignored column")


@pytest.mark.parametrize(
    "name, cells",
    [
        ("Lfd", "1 2 3 4"),
        ("Tag", "5512 5519 5601 5333"),
        ("Lot", "1 1 2 2"),
        ("Step", "1 1 2 2"),
        ("Supplier", "Acme Acme Best Best"),
        ("Cost", "1.2 7.7 3.1 9.4"),
        ("Removed", "0 1 0 0"),
        ("Start time", "0 10 10 20"),
        ("Age", "4 4 8 8"),
        ("Failure voltage", "4 4 8 8"),
        ("", "5 5 7 7"),
    ],
)
def test_doubtful_columns_are_asked_about(read, name, cells):
    text = with_column(name, cells)
    with pytest.raises(ValueError, match=f"'{name or 'column 1'}'.*--stress.*'temp'"):
        read(text)
    assert rows(read(text, stress="temp")) == GROUPS


def test_named_text_factor(read):
    data = read(with_column("Supplier", "Acme Acme Best Best"), stress=["Supplier", "temp"])
    assert data.X["Supplier"].tolist() == ["Acme", "Acme", "Best", "Best"]
    assert "OneHotEncoder" in data.DESCR


@pytest.mark.parametrize(
    "last",
    ["Total,,41,17", ",,41,17", "Sum,90,41,17", ",Grand total,41,17", "Mean,22.5,10.25,4.25"],
)
def test_totals_are_skipped(read, last):
    data = read(f"{HEADER}/{BODY}/{last}")
    assert rows(data) == GROUPS
    assert data.notes == ["Skipped line 6: totals or averages."]


def test_subtotals_and_a_total_on_top(read):
    text = f"{HEADER}/,,41,17/35,10,10,3/45,20,12,1/Subtotal,,22,4/55,20,9,6/35,40,10,7"
    assert rows(read(text)) == GROUPS


def test_a_remark_does_not_make_a_total(read):
    assert rows(read(f"{HEADER},notes/{BODY},total loss")) == GROUPS


def test_row_that_may_be_a_total(read):
    text = f"{HEADER}/{BODY}/170,90,41,17"
    with pytest.raises(ValueError, match="line 6.*--totals"):
        read(text)
    assert rows(read(text, totals=True)) == rows(read(text, skip_lines=6)) == GROUPS
    assert rows(read(text, totals=False)) == [*GROUPS, [170, 90, 41, 17]]


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("time,status/1,0/2,1", {}, "'status'.*--failure-value"),
        ("time,censor/1,0/2,1", {}, "'censor'.*--failure-value"),
        ("time,event (0 = failed)/1,0/2,1", {}, "--failure-value"),
        ("time,event/1,1/2,2", {}, "'1', '2'.*--failure-value"),
        ("time,status/1,0/2,1/3,2", {"failure_value": 1}, "line 4, holds '2'"),
        ("time,status/1,Fail/2,Failed", {"failure_value": "Fail"}, "line 3, holds 'Failed'"),
        ("time,status/1,0/2,1", {"failure_value": "F"}, "'F', but.*'0', '1'"),
        ("time,result/1,Pass/2,/3,Fail", {}, "line 3, is empty"),
        ("time,result/1,Pass/,Fail", {}, "line 3, is empty"),
        ("time,event/1,Left/2,Interval", {}, "line 3, holds 'Interval'"),
        ("time,event/1,Left/2,Failed/3,Right", {}, "mixes failures"),
        ("time,failed,count/1,1,4/1,0,9", {}, "--tested.*--count"),
        ("time,event,tested/1,1,4/2,0,9", {}, "--tested.*--count"),
        ("time,failed,shots/1,0,40/2,1,90", {}, "'shots' may count devices"),
        ("time,sample,failed/1,40,0/2,40,1", {}, "'sample' may count devices"),
        ("time,result,wheels/1,Fail,4/1,Pass,9", {"stress": []}, "'wheels' may count"),
        ("time,result,,count/1,Fail,4,/1,Pass,9,", {"stress": []}, "may count|is empty"),
        ("frequency,time,result/50,1,Fail/50,1,Fail/60,1,Pass", {}, "'frequency' counts"),
        ("time,failed/1,0/2,3", {}, "number tested.*--tested"),
        ("time,tested,% failed/1,10,10/2,10,0", {}, "Percentages"),
        ("time,tested,% failed/1,10,10", {"failed": "% failed"}, "percentages"),
        ("time,tested,failed/h,,%/1,100,10", {}, "Percentages"),
        (",Number,Percent/time,tested,failed/1,100,10", {}, "Percentages"),
        ("time,tested,failed/1,100,10%", {}, "plain number"),
        ("time,tested,failed/1,10,0.3", {}, "line 2.*whole number"),
        ("time,tested,failed/1,10,-1", {}, "line 2.*whole number"),
        ("time,tested,failed/1,10,11", {}, "line 2.*more than the 10 tested"),
        ("time,tested,failed/0,10,0", {}, "line 2.*positive"),
        ("time,tested,failed,passed/1,10,3,6", {}, "line 2.*add up to 9"),
        ("time,count,failed,passed/1,10,1,0", {"stress": []}, "line 2.*add up to 1,"),
        ("hours,cycles,tested,failed/1,2,10,3", {}, "'hours', 'cycles'.*--time"),
        ("time,tested,failed,failed/1,10,3,4", {}, "column 3.*column 4.*--failed"),
        ("T,tested,failed/35,10,3", {}, "--time"),
        ("time,lot,tested,failed/1,A,5,1/1,B,5,2/1,All,10,3/2,A,5,2", {"stress": []}, "line 4"),
        (f"{HEADER}/35,10,10,3/Lot B/45,20,12,1", {}, "line 3.*--skip-lines"),
        (f"{HEADER}/35,10,10,3/,20,12,1", {}, "'temp', line 3.*merged"),
        (f"{HEADER}/{BODY}", {"stress": "volts"}, "--stress.*'volts'.*'temp', 'time'"),
        (f"{HEADER}/{BODY}", {"stress": "time", "time": "time"}, "named twice"),
        (f"{HEADER}/{BODY}", {"outcome": "failed", "failed": "failed"}, "not both"),
        (f"{HEADER}/{BODY}", {"skip_lines": "2"}, "line numbers"),
        (HEADER, {}, "no data"),
        (BODY, {}, "no header"),
        ("", {}, "empty"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
