"""One small trace, as people and programs really save it."""

import gzip
import json
import zipfile
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

import vmplace

HEADER = ["vm", "arrival", "departure", "cores", "memory"]
VMS = [
    ["é1", 0, 5400, 2, 3.5],
    ["b", 1800, None, 0.5, 0.5],
    ["c", 5400, 1_000_800, 4, 8],
    ["d", 9000, 12600, 1, 1024],
]
EPOCH = datetime(2025, 3, 4, 9, tzinfo=UTC)


def text(header=HEADER, rows=VMS, sep=",", blank="", time=str, size=str, newline="\n"):
    lines = [header] + [
        [vm, time(start), blank if end is None else time(end), size(cores), size(memory)]
        for vm, start, end, cores, memory in rows
    ]
    return newline.join(sep.join(line) for line in lines) + newline


def dated(spelling, zone=UTC):
    return lambda s: (EPOCH + timedelta(seconds=s)).astimezone(zone).strftime(spelling)


def read(content, name="t.csv", **settings):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return vmplace.run(name, "first-fit", **{"host": "cores=4,memory=2048", **settings})


def check(run):
    assert run.stays["vm", "type", "host", "start", "end", "ended"].rows() == [
        ("é1", "c2-m3.5", 0, 0, 5400, "departure"),
        ("b", "c0.5-m0.5", 0, 1800, 1_000_800, "running"),
        ("c", "c4-m8", 1, 5400, 1_000_800, "departure"),
        ("d", "c1-m1024", 0, 9000, 12600, "departure"),
    ]


EVENTS = """Time,Action,VM ID,vCPUs,RAM
1000800,DELETE,c,,
12600,delete,d,1,1024
9000,create,d,1,1024
5400,create,c,4,8
5400,delete,é1,,
1800,create,b,0.5,0.5
0,create,é1,2,3.5
"""

FORMS = {
    "clean": text(),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": text(newline="\r\n"),
    "cr": text(newline="\r"),
    "gzip": gzip.compress(text().encode("utf-16")),
    "tabs": text(sep="\t"),
    "decimal commas": text(sep=";", size=lambda x: str(x).replace(".", ",")),
    "quoted decimal commas": text(size=lambda x: f'"{x}"'.replace(".", ",")),
    "thousands": text(time=lambda s: f'"{s:,}"', size=lambda x: f'"{x:,}"'),
    "german thousands": text(
        sep=";",
        time=lambda s: f"{s:,}".replace(",", "."),
        size=lambda x: f"{x:,}".translate({44: 46, 46: 44}),
    ),
    "spaced thousands": text(time=lambda s: f"{s:,}".replace(",", "\u00a0")),
    "stray spaces": text(sep=" , ", newline=" \n "),
    "spaces around quotes": text(sep=" , ", size=lambda x: f'"{x}"'),
    "empty rows": "\n\n" + text(newline="\n\n,,,,\n"),
    "title": "VM export, March\nStart,1 March\n\n" + text(),
    "extra columns": text(newline=',"a, ""b""\nc"\n').replace('"a, ""b""\nc"', "note", 1),
    "trailing delimiters": text(newline=",\n"),
    "repeated header": text(rows=VMS[:2]) + text(rows=VMS[2:]),
    "usual names": text(["Name", "Created At", "deleted_at", "vCPUs", "RAM"]),
    "camel case": text(["vmId", "startTime", "endTime", "numCpus", "MemoryGiB"]),
    "units in names": text(
        ["id", "start_ms", "End (ms)", "cpu_milli", "memory_mb"],
        [
            [vm, start * 1000, end and end * 1000, cores * 1000, memory * 1024]
            for vm, start, end, cores, memory in VMS
        ],
    ),
    "units in cells": text(
        rows=[[*vm[:3], f"{vm[3] * 1000:g}m", f"{vm[4] * 1024:.0f} MB"] for vm in VMS]
    ),
    **{f"running as {word}": text(blank=word) for word in ("NULL", "NA", "nan", "\\N", "inf")},
    "durations": "vm,start,duration,cpu,mem\né1,0,1h30m,2,3.5\nb,1800,,.5,.5\n"
    'c,5400,"11 days, 12:30:00",4,8\nd,9e3,PT1H,1,1Ti\n',
    **{
        f"dates {spelling}": text(sep=";", time=dated(spelling))
        for spelling in (
            "%Y-%m-%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%Y/%m/%d %H:%M UTC",
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M %p",
            "%d.%m.%Y %H:%M:%S",
            "%d-%b-%Y %H:%M",
            "%B %d, %Y %I:%M:%S %p",
            "%a, %d %b %Y %H:%M:%S %z",
            "%a %b %d %H:%M:%S %Y",
            "%Y%m%dT%H%M%SZ",
            "%Y%m%d%H%M%S",
        )
    },
    "mixed zones": text(
        time=lambda s: dated("%F %T%z", timezone(timedelta(minutes=s % 7 * -90)))(s)
    ),
    "json lines": "\n".join(json.dumps(dict(zip(HEADER, vm, strict=True))) for vm in VMS),
    "json array": json.dumps([dict(zip(HEADER, vm, strict=True)) for vm in VMS], indent=1),
    "events, newest first": EVENTS,
}


@pytest.mark.parametrize("form", FORMS)
def test_an_export_gives_the_same_result_as_a_clean_file(form):
    check(read(FORMS[form]))


@pytest.mark.parametrize("times", ["numbers", "dates", "zoned"])
def test_parquet(times):
    frame = pl.DataFrame(VMS, HEADER, orient="row", strict=False).cast({"cores": pl.Float32})
    if times != "numbers":
        stamps = pl.from_epoch(pl.col("arrival", "departure") + 1_741_000_000)
        zone = "Asia/Kolkata" if times == "zoned" else None
        frame = frame.with_columns(stamps.dt.replace_time_zone(zone))
    frame.write_parquet("t.parquet")
    check(read(None, "t.parquet"))


def workbook(*names):
    with xlsxwriter.Workbook("t.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        book.add_worksheet("About").write(0, 0, "Our VMs")
        for name in names:
            sheet = book.add_worksheet(name)
            sheet.write_row(2, 1, HEADER)
            for row, (vm, *times, cores, memory) in enumerate(VMS, 3):
                dates = [
                    s if s is None else datetime(2025, 3, 4) + timedelta(seconds=s) for s in times
                ]
                sheet.write_row(row, 1, [vm, *dates, cores, memory])


def test_a_workbook_is_read_from_the_sheet_that_has_vms():
    workbook("VMs")
    check(read(None, "t.xlsx"))
    workbook("East", "West")
    with pytest.raises(vmplace.InputError, match="--sheet"):
        read(None, "t.xlsx")
    check(read(None, "t.xlsx", sheet="West"))


def test_parts_in_a_zip_a_folder_or_a_glob_are_one_trace():
    Path("parts").mkdir()
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr("__MACOSX/._part-2.csv", b"\0\5")
        for name, rows in (("part-10.csv", VMS[2:]), ("part-2.csv", VMS[:2])):
            Path("parts", name).write_text(text(rows=rows), "utf-8")
            archive.writestr(name, text(rows=rows))
    for name in ("t.zip", "parts", "parts/part-*"):
        check(read(None, name))


SMALL = "arrival,departure,cores,memory\n"


@pytest.mark.parametrize(
    ("content", "message", "cure", "end"),
    [
        (SMALL + "03/04/2025,04/04/2025,1,1", "--date-order", {"date_order": "dmy"}, 86400),
        (SMALL + "03/04/2025,04/04/2025,1,1", "line 2", {"date_order": "mdy"}, 31 * 86400),
        (SMALL + "25-03-14,25-03-15,1,1", "--date-order ymd", {"date_order": "ymd"}, 86400),
        (SMALL + '0,"1,024",1,1', "--decimal", {"decimal": "point"}, 1024),
        (SMALL + '0,"1,024",1,1', "'1,024'", {"decimal": "comma"}, 1.024),
        (SMALL.replace(",", ";") + "0;1.024;1;1", "--decimal", {"decimal": "comma"}, 1024),
        (
            "start,created,end,cpu,ram\n1,0,5,1,1",
            "--column arrival=",
            {"columns": {"arrival": "start"}},
            4,
        ),
        (
            "start,end,duration,cpu,ram\n0,5,4,1,1",
            "disagree",
            {"columns": {"lifetime": "duration"}},
            4,
        ),
        ("start_ms,duration,cpu,ram\n0,5,1,1", "--time-unit", {"time_unit": "h"}, 18000),
        (
            SMALL + "2025-07-01 12:00,2025-07-01 12:00Z,1,1",
            "--timezone",
            {"timezone": "Europe/Paris"},
            7200,
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, cure, end):
    with pytest.raises(vmplace.InputError, match=message):
        read(content)
    assert read(content, **cure).end == end


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("5,3,1,1", "departure 3 is before arrival 5"),
        (",3,1,1", "arrival is blank"),
        ("soon,3,1,1", "arrival 'soon' is not a time"),
        ("1,3x,1,1", "departure '3x' is not a time"),
        ("1,3,-1,1", "cores '-1' is not an amount"),
        ("1,3,inf,1", "cores 'inf' is not an amount"),
        ("1,3,1,", "memory is blank"),
        ("1,3,1", "the row has 3 cells where 4"),
        ("1,3,1,1,5", "the row has 5 cells where 4"),
    ],
)
@pytest.mark.parametrize("first", ["0,9,1,1", '"0",9,1,1'])
def test_a_bad_row_is_an_error_or_is_counted_and_listed(first, row, cause):
    content = f"{SMALL}{first}\n\n{row}\n2,9,1,1\n"
    with pytest.raises(vmplace.InputError, match=f"t.csv, line 4: {cause}"):
        read(content)
    run = read(content, skip_bad_rows=True)
    assert run.metrics.placed == 2
    assert f"skipped 1 bad row (33.3% of all):\n  t.csv, line 4: {cause}" in run.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (gzip.compress(text().encode())[:-9], "cut short"),
        (b"\x89PNG\0\0\0\1" * 9, "not text"),
        (b"PAR1 and no more", "Parquet"),
        (SMALL + '0,1,1,"1\n2,3,1,1\n', "line 2: a quote is not closed"),
        ('{"arrival": 1}\n{"arrival": \n', "line 2: not valid JSON"),
        ("arrival,departure,cores,cores,memory\n0,1,1,2,1", "2 columns are named 'cores'"),
        (SMALL + "0,,1,1", "--horizon"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_a_broken_file_gets_a_message(content, message):
    with pytest.raises(vmplace.InputError, match=message):
        read(content)


def test_a_log_may_reuse_a_name_and_reports_ends_without_a_start():
    log = "time,event,vm,cores,memory\n0,create,a,1,1\n1,delete,z,,\n"
    for order in (1, -1):
        again = "".join(["5,create,a,2,1\n", "5,delete,a,,\n"][::order])
        run = read(f"{log}{again}9,delete,a,,")
        assert run.vm("a")["type", "start", "end"].rows() == [("c1-m1", 0, 5), ("c2-m1", 5, 9)]
        assert "1 end events that match no start" in run.warnings[0]
    with pytest.raises(vmplace.InputError, match="line 4: VM 'a' is created again"):
        read(log + "3,create,a,1,1")


def test_milliseconds_since_1970_are_noticed():
    assert "--time-unit ms" in read(SMALL + "1700000000000,1700000009000,1,1").warnings[0]


def test_an_archive_that_unpacks_to_far_too_much_is_refused():
    with pytest.raises(vmplace.InputError, match="limit of 200 times its size"):
        read(gzip.compress(b"0" * 2**24) * 100)


def test_what_may_be_a_misreading_is_warned_of():
    assert "--time-unit d" in read(SMALL + "45720.375,45721.5,1,1").warnings[0]
    assert "--encoding" in read(text().replace("é", "ж").encode("cp1251")).warnings[0]
    assert read(text().replace("é", "ж").encode("cp1251"), encoding="cp1251").stays["vm"][0] == "ж1"


def test_a_row_of_totals_is_no_vm():
    run = read(text() + "Total,1,2,3,4")
    check(run)
    assert "Left out 1 row: totals (1)." in run.metadata.notes
