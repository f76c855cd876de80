import pytest

from wattshop_ingest import InputError, read_records


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "records.csv").write_text(text)
        records, warnings = read_records(tmp_path / "records.csv", *arguments, **options)
        rows = [
            (
                r.machine,
                r.part,
                r.start_time.ToJsonString()[5:16],
                r.end_time.ToJsonString()[5:16],
                r.quantity,
            )
            for r in records.records
        ]
        return rows, records.zone_unknown, warnings

    return read


NIGHT = [("M1", "0042", "03-25T21:00", "03-26T01:30", 1200)]


@pytest.mark.parametrize(
    "text",
    [
        "machine,part,start,end,quantity\nM1,0042,2025-03-25T21:00Z,2025-03-26T01:30Z,1200\n",
        "Export\n\nWork centre;Item no;Actual start;Actual end;Qty;Note\nM1;0042;25.03.2025 "
        "22:00;26.03.2025 02:30;1.200,0;x\n",
        "Date,Machine,Part,From,To,Pieces\n03/25/2025,M1,0042,10:00 PM,2:30 AM,1200\n",
        "Machine,Part,Start date,Start time,End date,End "
        "time,Qty\nM1,0042,2025-03-25,22:00,2025-03-26,02:30,1200\n",
        "Date,Machine,Part,From,To,Pieces\n2025-03-25 06:10,M1,0042,22:00,02:30,1200\n",
        "Machine,Part,Start (UTC),End (UTC),Qty\nM1,0042,2025-03-25 21:00,2025-03-26 01:30,1200\n",
    ],
)
def test_tables_as_people_keep_them(read, text):
    assert read(text, time_zone="Europe/Berlin") == (NIGHT, False, [])


def test_a_table_of_one_machine_without_a_zone_and_with_work_that_still_runs(read):
    rows, zone_unknown, warnings = read(
        "part,start,end\nP,2025-03-25 06:00,2025-03-25 07:00\nP,2025-03-25 08:00,\n", "Saw"
    )
    assert (rows, zone_unknown) == ([("Saw", "P", "03-25T06:00", "03-25T07:00", 0)], True)
    assert "left out 1 row without an end" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("machine,part\nM1,P\n", 'needs a column "Start"'),
        ("part,start,end\nP,2025-03-25 06:00,2025-03-25 07:00\n", 'needs a column "Machine"'),
        (
            "machine,start,end\nM1,2025-03-25 06:00,2025-03-25 05:00\n",
            'row 2, column C "end": .* is before the start',
        ),
        ("machine,start,end\nM1,2025-03-25,2025-03-26\n", "is not a date with its time"),
        ("machine,start,end\nM1,01/02/2025 06:00,01/02/2025 07:00\n", "give `date_order`"),
        (
            "machine,start,end\nM1,2025-03-25 06:00Z,2025-03-25 07:00\n",
            "only some of its times state their offset",
        ),
        ("machine,material,start,end\nM1,P,2025-03-25 06:00,2025-03-25 07:00\n", "may be the part"),
        ("date,machine,start,end\n2025-03-25,M1,10:00,2025-03-25 09:00\n", "is before the start"),
        (
            "date,machine,start,end\n2025-03-25,Lathe,06:00,07:00\n2025-03-25,Lathe.,08:00,09:00\n",
            'row 3, .*the machine "Lathe." is "Lathe" at .*row 2',
        ),
    ],
)
def test_a_fault_is_named_with_its_way_out(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
