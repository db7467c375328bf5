"""Files laid out as each logger program writes them, with figures made up here."""

import math

import pytest

from rig.ground.errors import BadInput
from rig.tables.following import LogFollower, LogSettings

BENCHLINK = """Name:,Data 0x2007 0x0957 5/2/2022 08:15:00
Owner:,lab
Comments:,
Acquisition Date:,2/05/2022 8:15:01 AM\r
&Instrument:,34972A,Address:,USB0::INSTR,Modules:,1,Slot1:,34901A
Total Channels:,3
Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label,Test,Low,High,HWAlarm
101,,Temp (Type T),None,C,Temp (Type T)#1#Auto,False,1,0,C,Off,0,1,Alarm 1
104,t11,Temp (Type T),None,C,Temp (Type T)#1#Auto,False,1,0,C,Off,0,1,Alarm 1
121,,DC Current,Auto,5.5,DC Current#1#Auto,False,1,0,ADC,Off,0,1,Alarm 1
Scan  Control:,Start Action:,Immediately,Stop Action:,User Terminated
Scan,Time,101 (C),Alarm 101,104 <t11> (C),Alarm 104,121 (ADC),Alarm 121
1,2/05/2022 08:15:00:250,21.125,0,-9.9E+37,0,1.2E-02,0
2,2/05/2022 08:15:05:250,21.5,0,64.75,2,1.3E-02,0
1,2/05/2022 08:15:10:250,21.75,0,+9.9E+37,0,1.4E-02,0
"""
RESAVED = "".join(line.replace(",", ";") + ";" * (13 - line.count(",")) + "\r\n" for line in BENCHLINK.splitlines())


@pytest.mark.parametrize(
    "content",
    [BENCHLINK.encode("utf-16"), BENCHLINK.replace(",", "\t").encode("utf-16"), RESAVED.encode()],
    ids=["commas", "tabs", "resaved"],
)
def test_benchlink(imported, content):
    run = imported(content)
    assert (run.start, run.t["101"]) == ("2022-05-02T06:15:00.250000+00:00", [0, 5, 10])
    assert run.values == {"101": [21.125, 21.5, 21.75], "t11": [None, 64.75, None], "121": [0.012, 0.013, 0.014]}
    assert [(c.input, c.unit.base) for c in run.channels.values()] == [("101", "degC"), ("104", "degC"), ("121", "A")]
    assert "column 't11': overload in 2 of its rows" in run.warnings


def test_a_renamed_benchlink_run_no_longer_settles_the_date(imported):
    with pytest.raises(BadInput, match="--date-order"):
        imported(BENCHLINK.replace("Data 0x2007 0x0957 5/2/2022", "Bench"))


def test_benchvue(imported):
    run = imported(
        "Address;USB0::INSTR\nModel;DAQ970A\nStart Time;2021-06-01 12:00:00,000\n\nChannel Configuration\n"
        "Channels;Name;Function;Range\n101;;Temp;1\n116;Pump;DC Voltage;10\n\nUser Description\n"
        "Scan Sweep Time (Sec);Scan Number;101Time (Sec);101 (°C);116 (Vdc)- Pump\n"
        "2021-06-01 12:00:00,500;1;2021-06-01 12:00:00,520;20,125;7,001\n"
        "2021-06-01 12:00:02,500;2;2021-06-01 12:00:02,520;20,250;7,002\n"
    )
    assert (run.start, run.warnings) == ("2021-06-01T10:00:00.500000+00:00", "")
    assert run.values == {"101": [20.125, 20.25], "Pump": [7.001, 7.002]}


def test_the_34972a_usb_stick(imported):
    run = imported("Sweep #,Time,Chan 201 (VDC)\n1,01/26/2020 08:00:00:100,+1.5E-03\n2,01/26/2020 08:00:01:100,0.002\n")
    assert (run.start, run.values) == ("2020-01-26T07:00:00.100000+00:00", {"Chan 201": [0.0015, 0.002]})


def lvm(x_columns, *segments, mark="."):
    top = f"LabVIEW Measurement|\nSeparator|Tab\nDecimal_Separator|{mark}\nX_Columns|{x_columns}\n"
    top += "Date|2020/01/15\nTime|09:00:00\n***End_of_Header***|\n|\n"
    return (top + "".join(segments)).replace("|", "\t").replace("\n", "\r\n").encode("cp1252")


def segment(rows, clock="10:00:00.5000000000000000000", x0="0.0E+0", step="0.5", gap="|"):
    tags = {"Samples": 1, "Date": "2020/01/15", "Time": clock, "X_Dimension": "Time", "X0": x0, "Delta_X": step}
    header = "".join(f"{tag}|{value}{gap}{value}|\n" for tag, value in tags.items())
    own_x = "X_Value|" if gap == "||" else ""
    names = f"X_Value|Inlet (°C)|{own_x}Load (Trigger)|Comment"
    return f"Channels|2||\n{header}Y_Unit_Label|°C{gap}Volts|\n***End_of_Header***|||\n{names}\n{rows}"


def test_labview_without_an_x_column(imported):
    run = imported(lvm("No", segment("|20,125|1,500\n|20,250|1,750\n", "10:00:00,5", "0,0E+0", "2,5E-5"), mark=","))
    assert (run.start, run.t["Inlet"]) == ("2020-01-15T09:00:00.500000+00:00", [0, 2.5e-5])
    assert run.values == {"Inlet": [20.125, 20.25], "Load (Trigger)": [1.5, 1.75]}
    assert run.channels["Load (Trigger)"].unit.base == "V"


def test_labview_trusts_its_x_column_and_keeps_comments(imported):
    special = "***Start_Special***\n5|6|7\n***End_Special***\n"
    run = imported(lvm("One", segment(f"0.0|20|1|open\\2C slowly\n{special}0.3|21|\n1.7|22|3|shut\n1.9|2")))
    assert (run.t["Inlet"], run.values["Load (Trigger)"]) == ([0, 0.3, 1.7], [1, None, 3])
    assert run.notes == [(0, "Comment: open, slowly"), (1.7, "Comment: shut")]
    assert "line 25 is cut off" in run.warnings


@pytest.mark.parametrize("x0", ["0", "60"], ids=["X starts again", "X runs on"])
def test_labview_segments(imported, x0):
    run = imported(lvm("No", segment("|1|1\n|2|2\n"), segment("|3|3\n|4|4\n", "10:01:00.5", x0)))
    assert (run.t["Inlet"], run.values["Inlet"]) == ([0, 0.5, 60, 60.5], [1, 2, 3, 4])


def test_a_labview_segment_with_other_channels_is_refused(imported):
    other = segment("|3|3\n|4|4\n", "10:01:00.5").replace("Inlet", "Outlet")
    with pytest.raises(BadInput, match="line 30: the headings differ from those on line 18"):
        imported(lvm("No", segment("|1|1\n|2|2\n"), other))


def test_labview_with_an_x_column_for_each_channel(imported):
    rows = "".join(f"{i}|{20 + i}|{10 * i}|{i}\n" for i in range(5)) + "5|25||\n"
    run = imported(lvm("Multi", segment(rows, gap="||")))
    assert run.t == {"Inlet": [0, 1, 2, 3, 4, 5], "Load (Trigger)": [0, 10, 20, 30, 40]}
    assert run.streams == [(1, ["Inlet"]), (10, ["Load (Trigger)"])]


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_following_gives_whole_lines_however_the_bytes_come(size):
    content = (BENCHLINK + "2,2/05/2022 08:15:15:250,21").encode("utf-16")
    follower = LogFollower("log.csv", LogSettings(timezone="UTC"))
    start = 0 if size > 1 else len(content) - 500  # finding the headings anew for every byte is slow
    chunks = [content[:start], *(content[i : i + size] for i in range(start, len(content), size))]
    rows = [row for chunk in chunks for row in follower.feed(chunk)]
    assert [(row.utc, row.values[0]) for row in rows] == [
        (1651479300.25, 21.125),
        (1651479305.25, 21.5),
        (1651479310.25, 21.75),
    ]
    assert (rows[0].missing, follower.find("104"), follower.find("T11")) == ({1: "overload"}, 1, 1)


def test_following_outlives_bad_lines_and_can_jump():
    follower = LogFollower("log.csv", LogSettings(timezone="UTC"))
    assert (follower.feed(b"time,a,b\r"), follower.columns) == ([], None)
    assert follower.feed(b"\n1970-01-01 00:00:01,1,\r\n")[0].missing == {1: "empty in the file"}
    [row] = follower.feed(b"1970-01-01 00:99,1,2\r\n1970-01-01 00:00:03,oops,2.5\r\n")
    assert (row.line, row.utc, math.isnan(row.values[0]), row.values[1]) == (4, 3, True, 2.5)
    assert "line 3" in follower.take_warnings()[0]
    follower.jump()
    assert [row.utc for row in follower.feed(b"70-01-01 00:00:08,1,2\r\n1970-01-01 00:00:09,1,2\r\n")] == [9]


def test_following_a_labview_file():
    follower = LogFollower("a.lvm", LogSettings(timezone="UTC"))
    content = lvm("No", segment("|1|2\n|3|4\n"))
    rows = [row for line in content.splitlines(keepends=True) for row in follower.feed(line)]
    assert [(row.utc, row.values.tolist()) for row in rows] == [(1579082400.5, [1, 2]), (1579082401.0, [3, 4])]


def test_following_with_a_time_format_leaves_out_a_row_that_has_lost_a_cell():
    follower = LogFollower("log.csv", LogSettings(timezone="UTC", time_format="%d.%m.%y,%H:%M"))
    lines = ["time;a [W];b [W]\n", "01.01.70,00:01;1;2\n", "01.01.70,00:02;4\n", "01.01.70,00:03;5;6\n"]
    rows = [row for line in lines for row in follower.feed(line.encode())]
    assert [(row.utc, row.values.tolist()) for row in rows] == [(60, [1, 2]), (180, [5, 6])]
    assert follower.take_warnings() == ["log.csv: line 3 has 2 cells instead of 3, and is left out"]
