"""Orders as planning systems export them. The rows are made up."""

import pytest

from wattshop.v1.problem_pb2 import Fixed
from wattshop_ingest import InputError, read_problem

HEAD = "Job;Op;Machine;Time (min)"


@pytest.fixture
def read(csv_file):
    """Each job's operations, each as its id and its minutes on each machine."""

    def read(*lines, **options):
        jobs = read_problem(csv_file("\n".join(lines) + "\n"), **options).problem.jobs
        return {
            job.id: [
                (op.id, {each.machine: each.duration_s / 60 for each in op.options}) for op in job.operations
            ]
            for job in jobs
        }

    return read


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["Work Order No.;Oper.;Work Center;Order Qty;Run time per piece (min)", "A;10;Saw;20;1,5"], {}),
        (["JobNum;OprSeq;ResourceID;Qty;Cycle time (s/pc)", "A;10;Saw;20;90"], {}),
        (["Job;Op;Qty;Saw (min/pc)", "A;10;20;1,5"], {}),
        ([f"{HEAD};Quantity;UoM", "A;10;Saw;1,5;20;PC"], {"duration_per": "piece"}),
        ([f"{HEAD};Quantity", "A;10;Saw;30;20"], {"duration_per": "lot"}),
        ([f"{HEAD};Quantity;Setup (min);Qty done", "A;10;Saw;30;1;0;0"], {}),
        (["Job;Op;Machine;Time per lot (h);Qty", "A;10;Saw;0,5;20"], {"duration_per": "piece"}),
        (["Job;Op;Machine;Qty;Unit;Time;Unit", "A;10;Saw;1;M;0,5;H"], {}),
        (["Job;Op;Time unit;Machine;Time", "A;10;MIN;Saw;30"], {}),
        (
            [
                "Job;Op;Machine name;Machine no;Time (min);Part no;Order date",
                "A;10;Big saw;Saw;30;77;2027-01-04",
            ],
            {},
        ),
        ([f"{HEAD};Priority;Setup (min)", "A;10;Saw;30;2;5"], {"ignore": ["priority", "Setup"]}),
        (
            ["Auftrag;Vorgang;Platz;Menge;te [min]", "A;10;Saw;20;1,5"],
            {
                "columns": {
                    "Auftrag": "Job",
                    "vorgang": "Operation",
                    "Platz": "Machine",
                    "Menge": "Quantity",
                    "te": "Duration per piece",
                }
            },
        ),
        (["Printed;2027-01-04 08:00", "Plant;1000", HEAD, "A;10;Saw;30"], {}),
    ],
)
def test_each_export_gives_half_an_hour_on_the_saw(read, lines, options):
    assert read(*lines, **options) == {"A": [("10", {"Saw": 30})]}


def test_a_quantity_in_one_row_holds_for_the_job(read):
    lines = ["Job;Qty;Op;Machine;Min/pc", "A;10;1;Saw;1", ";;2;Mill;2", ";8;3;Saw;3"]
    assert read(*lines[:3])["A"] == [("1", {"Saw": 10}), ("2", {"Mill": 20})]
    with pytest.raises(InputError, match='"8" differs from "10"'):
        read(*lines)


@pytest.mark.parametrize(
    "cell", ["Mill 1,Mill 2", '"Mill 1; Mill 2"', "Mill 1 / Mill 2", "Mill 1/Mill 2", "Mill 1 or Mill 2"]
)
def test_several_machines_in_one_cell(read, cell):
    assert read(HEAD, f"A;1;{cell};5")["A"] == [("1", {"Mill 1": 5, "Mill 2": 5})]


def test_a_slash_may_be_part_of_a_name(read):
    assert read(HEAD, "A;1;CNC/01;5")["A"] == [("1", {"CNC/01": 5})]


@pytest.mark.parametrize("title", ["Sequence", "Op no"])
def test_a_sequence_orders_the_steps_and_tells_two_of_one_name_apart(read, title):
    rows = ["A;30;Turn;L2;3", "A;10;Turn;L1;1", "A;20;Harden;Oven;2", "A;10;Turn;L2;4"]
    assert read(f"Job;{title};Operation;Machine;Time (min)", *rows)["A"] == [
        ("Turn (10)", {"L1": 1, "L2": 4}),
        ("Harden", {"Oven": 2}),
        ("Turn (30)", {"L2": 3}),
    ]


def test_a_row_for_each_job_is_a_route_or_a_choice(read):
    lines = ["Job;Saw (min);Mill (min)", "A;1;2"]
    assert read(*lines, machines_are="route")["A"] == [("Saw", {"Saw": 1}), ("Mill", {"Mill": 2})]
    assert read(*lines, machines_are="alternatives")["A"] == [("", {"Saw": 1, "Mill": 2})]


def test_work_that_is_done_is_left_out(read):
    rows = ["A;Saw;1;Completed", "A;Mill;2;", "B;Saw;3;REL PRT CNF", "C;Saw;4;REL PRT", "D;Saw;5;Parked"]
    assert read("Job;Machine;Time (min);Status", *rows, status={"parked": "done"}) == {
        "A": [("1", {"Mill": 2})],
        "C": [("", {"Saw": 4})],
    }
    assert list(read(f"{HEAD};Order status", "A;1;Saw;1;Closed", ";2;Saw;1;", "B;1;Saw;1;Open")) == ["B"]


def test_running_work_holds_its_machine_for_what_remains(csv_file):
    rows = ["A;1;Saw;5;done;0", "A;2;M1;60;;", "A;2;M2;50;In progress;20", "A;3;Saw;5;;5"]
    text = "\n".join([f"{HEAD};Status;Remaining (min)", *rows])
    running, waiting = read_problem(csv_file(text)).problem.jobs[0].operations
    assert (running.fixed, waiting.HasField("fixed")) == (Fixed(machine="M2", remaining_s=1200), False)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([f"{HEAD};Quantity", "A;1;Saw;1;200"], '`duration_per = "piece"` or'),
        (["Job;Machine;Time per piece (min)", "A;Saw;1"], 'needs a value in a column "Quantity"'),
        ([f"{HEAD};Teardown (min)", "A;1;Saw;1;5"], r'a setup time.* `ignore = "Teardown \(min\)"`'),
        ([f"{HEAD};Setup code", "A;1;Saw;1;5"], "not the time of one setup"),
        ([f"{HEAD};Run time (min)", "A;1;Saw;1;5"], 'title one "per piece" and one "per lot"'),
        (["Job;Op;Saw (min);Saw setup (min)", "A;1;1;5"], "a setup time"),
        (["Job;Op;Saw (min);Queue time (h)", "A;1;1;5"], "may bear on the plan"),
        (["Job;Op;Saw (min);Stock", "A;1;1;5"], '"Stock": is not a known column'),
        ([f"{HEAD};Wanted", "A;1;Saw;1;2027-03-01"], '`columns = {"Wanted" = "NAME"}`'),
        ([f"{HEAD};Priority", "A;1;Saw;1;high"], "may bear on the plan"),
        ([f"{HEAD};Alt. machine", "A;1;Saw;1;Laser"], "may bear on the plan"),
        ([f"{HEAD};Stage", "A;1;Saw;1;Completed"], "may bear on the plan"),
        ([f"{HEAD};Status", "A;1;Saw;1;On hold"], '`status = {"On hold" = "open"}`'),
        ([f"{HEAD};Status", "A;1;Saw;1;Started"], 'column "Remaining"'),
        ([f"{HEAD};Status", "A;1;Saw;1;Done"], "no orders that are still to be done"),
        ([f"{HEAD};Status", "A;1;Saw;1;Done", ";2;Saw;1;"], "that of the job or of this operation"),
        ([f"{HEAD};Remaining (min)", "A;1;Saw;9;4"], "work that has begun"),
        ([f"{HEAD};Part", "A;1;Saw;1;Axle", "A;1;Mill;1;Hub"], "give each part its own job"),
        ([HEAD, "A;1;Lathe, large;1"], "may be one machine or several"),
        ([HEAD, "A;1;Saw;1", "A;2;Saw + Crane;1"], "may be one machine or several"),
        ([HEAD, "A;Turn;L1;1", "A;Harden;Oven;1", "A;Turn;L2;1"], '"Turn" of job "A" is already in row 2'),
        (["Job;Saw (min);Mill (min)", "A;1;2"], '`machines_are = "route"`'),
        (["Job;Task;Sequence;Pieces", "1;1;1;400"], "needs a column of durations"),
        (["Hall power (kW);12", HEAD, "A;1;Saw;1"], r'"Hall power \(kW\)": is not one of the settings'),
        (["Zone;Europe/Berlin", HEAD, "A;1;Saw;1"], '"Zone": is not one of the settings'),
    ],
)
def test_what_could_make_the_plan_wrong_is_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_a_mapping_to_an_unknown_title_is_refused(read):
    with pytest.raises(InputError, match='calls it "Famly", which is not one of Job'):
        read(f"{HEAD};Colour", "A;1;Saw;1;red", columns={"Colour": "Famly"})
