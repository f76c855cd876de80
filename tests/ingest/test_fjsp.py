import pytest

from wattshop_ingest import InputError, read_problem

FLEXIBLE = [[[("M1", 10), ("M2", 12.5)], [("M3", 7)]], [[("M2", 5)], [("M1", 8), ("M3", 0)]]]
CLASSIC = [[[("M3", 4)], [("M1", 6)], [("M2", 9)]], [[("M1", 3)], [("M2", 8)], [("M3", 5)]]]


def routings(problem):
    return [
        [
            [(option.machine, option.duration_s) for option in operation.options]
            for operation in job.operations
        ]
        for job in problem.jobs
    ]


def read(tmp_path, text):
    (tmp_path / "instance.txt").write_text(text, newline="")
    return read_problem(tmp_path / "instance.txt")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 3 1.5\n2 2 1 10 2 12.5 1 3 7\n2 1 2 5 2 1 8 3 0\n", FLEXIBLE),
        ("2\t3\t1,5\r\n\r\n2\t2 1 10 2 12.5  1 3 7 \r\n2 1 2 5 2 1 8 3 0", FLEXIBLE),
        ("2 3\n2 2 0 10 1 12.5 1 2 7\n2 1 1 5 2 0 8 2 0\n\n\n", FLEXIBLE),
        ("2 3 1.5\n2\n 2 1 10 2 12.5\n 1 3 7\n2\n 1 2 5\n 2 1 8 3 0\n", FLEXIBLE),
        ("# made up\n2 3\n2 4 0 6 1 9\n0 3 1 8 2 5 # the last job\n", CLASSIC),
        (" +++++\n instance tiny\n Two jobs, made up\n 2 3\n 3 4 1 6 2 9\n 1 3 2 8 3 5\n", CLASSIC),
    ],
    ids=["plain", "windows", "from 0", "wrapped", "classic", "classic with a title, from 1"],
)
def test_each_dialect_gives_the_same_shop(tmp_path, text, expected):
    file = read(tmp_path, text)
    assert routings(file.problem) == expected
    assert [machine.id for machine in file.problem.machines] == ["M1", "M2", "M3"]
    assert file.objectives == ("makespan", "workload", "max_workload")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 1\n1 1 1 5\n\n3 4\n4 3\n", "line 4: 4 numbers are left over after the last of 1 jobs"),
        ("2 2 1\n1 1 1 5 9\n1 1 2 5\n", "line 2: 1 number is left over after the last operation of job 1"),
        ("2 2 1\n2 1 1 5\n1 1 2 5\n", "line 2: job 1 ends where the number of options should follow"),
        ("3 2 1\n1 1 1 5\n1 1 2 5\n", "line 3: the file ends after 2 jobs, but its header says 3"),
        ("1 2 1\n1 1 3 5\n", "line 2: there is no machine 3"),
        ("1 2 1\n1 2 0 5 2 5\n", "counts them from 0"),
        ("1 2 1\n1 1 1 -5\n", 'expected a time in seconds, such as 12 or 12.5, not "-5"'),
        ("1 2 1\n1 1 1 nan\n", 'not "nan"'),
        ("1 2 1\n1 0\n", "the number of options, a whole number from 1"),
        ("2 3\n2 4 0 6 1 9\n0 3 1 8 7 5\n", "line 3: there is no machine 7"),
        ("1 2\n1 1 0 5\n", "fit both the flexible and the classic format"),
        ("1 999999999\n1 1 1 5\n", "from 1 to 100,000 machines"),
    ],
)
def test_a_fault_names_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.outside
@pytest.mark.parametrize(
    ("name", "jobs", "machines", "operations", "first_option"),
    [
        ("crlf_decimal_Behnke1.fjs", 10, 20, 50, ("M1", 26)),
        ("jsp_orlib_comments_ft06.txt", 6, 6, 36, ("M3", 1)),
        ("jsp_orlib_ta01.txt", 15, 15, 225, ("M7", 94)),
        ("no_final_newline_Mk08.fjs", 20, 10, 225, ("M7", 18)),
        ("tabs_trailing_blank_Mk01.fjs", 10, 6, 55, ("M1", 5)),
        ("zero_based_2num_mk01.txt", 10, 6, 55, ("M1", 5)),
    ],
)
def test_published_dialects(outside, name, jobs, machines, operations, first_option):
    problem = read_problem(outside / "instances/dialects" / name).problem
    found = routings(problem)
    assert (len(found), len(problem.machines), sum(map(len, found))) == (jobs, machines, operations)
    assert found[0][0][0] == first_option


@pytest.mark.outside
def test_published_setup_times_are_not_dropped_in_silence(outside):
    with pytest.raises(InputError, match="32 numbers are left over"):
        read_problem(outside / "instances/dialects/setup_times_fattahi01.fjs")
