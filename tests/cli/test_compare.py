"""Two jobs of 2 h at 10 kW, both due after 3 h. The shop draws 1 kW, and a mill on standby 100 W.

A kWh costs 0.30 in the first three hours, and 0.10 after. One mill ends after 4 h, and two after 2 h.
"""

import json
from pathlib import Path

import pytest

from tests.cli.commands import EXAMPLES, QUICK, wattshop

KWH = 3.6e6


def shop(mills=1, jobs="AB", **fields):
    names = [f"mill {number}" for number in range(mills)]
    powers = {"processing_power_w": 10_000, "idle_power_w": 500, "standby_power_w": 100}
    options = [{"machine": name, "duration_s": 7200} for name in names]
    return {
        "start_time": "2027-03-01T06:00:00+01:00",
        "time_zone": "Europe/Berlin",
        "horizon_s": 12 * 3600,
        "shop_power_w": 1000,
        "currency_code": "EUR",
        "prices": [{"start_s": 0, "per_kwh": 0.3}, {"start_s": 3 * 3600, "per_kwh": 0.1}],
        "machines": [{"id": name, **powers} for name in names],
        "jobs": [{"id": job, "due_s": 3 * 3600, "operations": [{"options": options}]} for job in jobs],
    } | fields


def solve(name, problem, *flags):
    """Writes NAME.problem.json and the result NAME.json, in the working folder."""
    (file := Path(f"{name}.problem.json")).write_text(json.dumps(problem))
    return wattshop("solve", file, "--objectives", "makespan", *QUICK, "-o", f"{name}.json", "--json", *flags)


@pytest.fixture(autouse=True)
def one_and_two(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solve("one", shop(1))
    solve("two", shop(2))


def figures(*arguments):
    return json.loads(wattshop("compare", *arguments, "--json").stdout)["results"]


def test_a_second_mill_is_on_time_and_pays_for_its_standby_until_the_other_plan_ends():
    one, two = figures("one.json", "two.json")
    assert (one["late_job_count"], one["end_s"], one["energy_j"]) == (1, 4 * 3600, pytest.approx(44 * KWH))
    assert (two["late_job_count"], two["end_s"], two["energy_j"]) == (0, 2 * 3600, pytest.approx(44.4 * KWH))
    assert (one["peak_power_w"], two["peak_power_w"]) == pytest.approx((11_000, 21_000))
    assert one["best"] == ["energy_j", "energy_cost", "peak_power_w"]
    assert two["best"] == ["late_job_count", "total_tardiness_s", "end_s"]


def test_the_table_says_who_is_ahead():
    said = wattshop("compare", "one.json", "two.json", "--time-zone", "Europe/Berlin").stdout
    assert "Mon 2027-03-01 08:00 CET *" in said
    assert "Better: 1 fewer late job, 1:00:00 less tardiness, ends 2:00:00 sooner. Worse: 0.40 kWh" in said
    assert "the choice is a trade" in said


def test_a_cost_is_marked_as_an_estimate_until_the_problem_gives_the_prices():
    one, two = figures("one.json", "two.json")
    assert (one["energy_cost"], one["estimated"]) == (pytest.approx(11), [])
    assert (two["energy_cost"], two["estimated"]) == (pytest.approx(12.6 + 2.4 * 0.3), ["energy_cost"])
    _, two = figures("one.json", "two.json", "--problem", "one.problem.json", "--problem", "two.problem.json")
    assert (two["energy_cost"], two["estimated"]) == (pytest.approx(12.6 + 1.2 * (0.3 + 0.1)), [])


def test_a_plan_that_is_no_worse_in_anything_is_named():
    frugal = shop(1)
    frugal["machines"][0]["processing_power_w"] = 8000
    solve("frugal", frugal)
    assert "Best: frugal.json," in wattshop("compare", "one.json", "frugal.json").stdout
    assert "No plan is ahead" in wattshop("compare", "one.json", "one.json").stdout


def test_a_result_against_its_baseline_gives_its_saving_exactly(tmp_path):
    week = json.loads((EXAMPLES / "week.json").read_text())
    week["machines"][0]["idle_policy"] = "IDLE_POLICY_ALWAYS_ON"
    (tmp_path / "week.json").write_text(json.dumps(week))
    prices = "--prices", EXAMPLES / "week_prices.csv"
    saving = json.loads(
        wattshop(
            "solve", "week.json", *prices, "--objectives", "cost", *QUICK, "-o", "r.json", "--json"
        ).stdout
    )["saving"]
    assert saving["shutdown"]["energy_j"]
    for problem in (), ("--problem", "week.json", *prices):
        baseline, plan = figures("r.json:baseline", "r.json", *problem)
        assert baseline["estimated"] == plan["estimated"] == []
        for field in "energy_j", "energy_cost":
            assert baseline[field] - plan[field] == pytest.approx(saving[field])


def test_plans_with_other_starts_are_set_on_one_clock():
    solve("later", shop(2, start_time="2027-03-01T06:30:00+01:00", now_s=1800))
    one, later = figures("one.json", "later.json")
    assert (one["end_s"], later["end_s"]) == (4 * 3600, 3 * 3600)
    assert later["energy_j"] == pytest.approx(44.4 * KWH)
    solve("next", shop(2, start_time="2027-03-08T06:00:00+01:00"))
    assert "share no span" in wattshop("compare", "one.json", "next.json", status=1).stderr


def test_a_plan_that_does_less_is_not_named_best():
    solve("half", shop(1, jobs="A"))
    outcome = wattshop("compare", "one.json", "half.json")
    assert "half.json does less work: it lacks 1 operation that another plan has, of B" in outcome.stderr
    assert "Best:" not in outcome.stdout


BASE_LOAD = [{"start_s": 0, "power_w": 2000}]
SUN = [{"start_s": 0, "power_w": 0}, {"start_s": 3600, "power_w": 5000}]


def with_problems(*names):
    return [*(f"{name}.json" for name in names), *(f"--problem={name}.problem.json" for name in names)]


def test_with_a_base_load_only_the_shops_power_is_added():
    """Both have 24 kWh of base load, 40 of work and 4 of the shop. Standby is 8 h, or twice 10 h."""
    for name, mills in ("a", 1), ("b", 2):
        solve(name, shop(mills, base_load=BASE_LOAD))
    for arguments in ("a.json", "b.json"), with_problems("a", "b"):
        assert [each["energy_j"] / KWH for each in figures(*arguments)] == pytest.approx([68.8, 70])
    assert figures(*with_problems("a", "b"))[1]["energy_cost"] == pytest.approx(12 + 3.6 + 1 + 0.24)
    assert "different base loads" in wattshop("compare", "a.json", "two.json").stderr
    assert not any("energy_j" in each["best"] for each in figures("a.json", "two.json"))


def test_a_roof_of_pv_lowers_the_cost_and_leaves_the_energy_as_it_is():
    """Without generation a result counts no standby after its work, and with it 8 h."""
    solve("sunny", shop(1, generation=SUN))
    plain, sunny = figures(*with_problems("one", "sunny"))
    assert (plain["energy_j"], sunny["energy_j"]) == pytest.approx((44.8 * KWH, 44.8 * KWH))
    assert (plain["energy_cost"], sunny["energy_cost"]) == pytest.approx((11.08, 11 - 3.5))
    assert sunny["best"] == ["energy_cost"]
    assert "Give --problem for each" in wattshop("compare", "one.json", "sunny.json").stderr


def test_a_longer_horizon_does_not_win_by_what_it_feeds_in():
    sun = {"generation": SUN, "feed_in": [{"start_s": 0, "per_kwh": 0.08}]}
    solve("short", shop(1, **sun))
    solve("long", shop(1, **sun, horizon_s=24 * 3600))
    for arguments in ("short.json", "long.json"), with_problems("short", "long"):
        assert [each["best"] for each in figures(*arguments)] == [[], []]


def test_with_generation_the_cost_of_the_time_at_rest_is_an_estimate():
    for name, mills in ("a", 1), ("b", 2):
        solve(name, shop(mills, generation=SUN))
    for arguments in ("a.json", "b.json"), with_problems("a", "b"):
        a, b = figures(*arguments)
        assert (a["estimated"], b["estimated"]) == ([], ["energy_cost"])
        assert (a["energy_j"], b["energy_j"]) == pytest.approx((44.8 * KWH, 46 * KWH))


def test_other_currencies_are_not_ranked():
    solve("dollars", shop(2, currency_code="USD"))
    assert all("energy_cost" not in each["best"] for each in figures("one.json", "dollars.json"))


def test_results_without_powers_or_a_clock_compare_in_time(tmp_path):
    for name, duration in ("slow", 9), ("quick", 5):
        (tmp_path / f"{name}.fjs").write_text(f"1 1 1\n1 1 1 {duration}\n")
        wattshop("solve", f"{name}.fjs", *QUICK, "-o", f"{name}.json")
    said = wattshop("compare", "slow.json", "quick.json").stdout
    assert "ends 0:00:04 sooner" in said and "Energy needs every machine's powers" in said


def test_a_result_of_the_first_release_compares():
    old = EXAMPLES.parent / "tests/cli/result_1.0.0"
    for problem in (), ("--problem", old / "problem.json"):
        first, _ = figures(old / "result.json", f"{old / 'result.json'}:0", *problem)
        assert first["energy_j"] > 0


def test_kept_solves_bring_their_problems(plain_server):
    server = "--server", plain_server.address
    names = [json.loads(solve("kept", shop(mills), *server).stdout)["name"] for mills in (1, 2)]
    _, two = figures(*names, *server)
    assert (two["energy_cost"], two["estimated"]) == (pytest.approx(13.08), [])


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("one.json", "from 2 to 12 results"),
        ("one.json none.json", "none.json"),
        ("one.problem.json one.json", "is not a result"),
        ("one.json two.json:7", "two.json:7: the result has no such schedule"),
        ("one.json two.json --problem one.problem.json", "two.json: is not a result of one.problem.json"),
        ("one.json two.json one.json --problem a --problem b", "once for each of the 3"),
        ("one.json two.json --prices prices.csv", "--problem must name"),
        ("one.json two.json --time-zone Mars", "not a time zone"),
        ("one.json two.json --report one.json", "must end in .html"),
    ],
)
def test_bad_arguments_are_explained(arguments, advice):
    assert advice in wattshop("compare", *arguments.split(), status=1).stderr
