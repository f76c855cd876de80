"""Writes dashboards/wattshop.json. Run it after changing a panel here."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as looks
from grafana_foundation_sdk.models import dashboard as model

PATH = Path(__file__).parent / "dashboards" / "wattshop.json"
SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
SERVER = 'instance=~"$instance"'
MACHINE = f'{SERVER}, machine=~"$machine"'
KWH = "suffix: kWh"
BAD_FROM_ONE = (("green", None), ("orange", 1))


def panel(builder, title, text, unit, queries, *, instant=False):
    """`queries` maps a legend to its PromQL."""
    builder.title(title).description(text).unit(unit).datasource(SOURCE)
    for position, (legend, expression) in enumerate(queries.items()):
        query = prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(chr(ord("A") + position))
        builder.with_target(query.instant() if instant else query.range())
    return builder


def chart(title, text, unit, queries, span=8):
    legend = common.VizLegendOptions().show_legend(True).placement(looks.LegendPlacement.BOTTOM)
    builder = timeseries.Panel().span(span).height(8).legend(legend).line_width(2)
    builder.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
    return panel(builder.line_interpolation(looks.LineInterpolation.STEP_AFTER), title, text, unit, queries)


def figure(title, text, unit, queries, *, colours=(("text", None),), span=4, height=4):
    """The latest values. `colours` pairs each colour with the value from which it holds."""
    steps = [model.Threshold(color=colour, value=value) for colour, value in colours]
    builder = stat.Panel().span(span).height(height).graph_mode(looks.BigValueGraphMode.NONE)
    builder.thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    builder.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    if any("{{" in legend for legend in queries):  # A single machine is named too.
        builder.text_mode(looks.BigValueTextMode.VALUE_AND_NAME)
    return panel(builder, title, text, unit, queries, instant=True)


def quantile(share, metric):
    return f"histogram_quantile({share}, sum by (le) (increase(wattshop_{metric}_bucket{{{SERVER}}}[1h])))"


def latest(metric, scale=""):
    """A gauge of the last solve, of the servers that have had one."""
    solved = f"wattshop_last_solve_timestamp_seconds{{{SERVER}}} > 0"
    return f"wattshop_{metric}{{{SERVER}}}{scale} and {solved}"


def by_machine(metric, how="max"):
    return f"{how} by (machine) (wattshop_{metric}{{{MACHINE}}})"


def power(state):
    return f'max by (machine) (wattshop_calibrated_power_watts{{{MACHINE}, state=~"{state}"}})'


def overview():
    serving = f"sum(wattshop_serving{{{SERVER}}}) or vector(0)"
    solves = f'sum(increase(wattshop_solves_total{{{SERVER}, outcome="%s"}}[$__range]))'
    held = f"sum({by_machine('calibration_held_changes')})"
    return [
        figure(
            "Servers up",
            "Those that take solves.",
            "none",
            {"": serving},
            colours=(("red", None), ("green", 1)),
        ),
        figure("Solves", "Answered in the time shown.", "none", {"": f"round({solves % 'ok'})"}),
        figure(
            "Failed solves",
            "By the server's fault, in the time shown.",
            "none",
            {"": f"round({solves % 'failed'})"},
            colours=BAD_FROM_ONE,
        ),
        figure(
            "Last solve",
            "When the newest front was finished.",
            "dateTimeFromNow",
            {"": f"max(wattshop_last_solve_timestamp_seconds{{{SERVER}}} > 0) * 1000"},
        ),
        figure(
            "Held changes",
            "Machines whose new powers wait for a decision.",
            "none",
            {"": held},
            colours=BAD_FROM_ONE,
        ),
        figure(
            "Failed logs",
            "In each machine's last run.",
            "none",
            {"": f"sum({by_machine('calibration_failed_logs')})"},
            colours=BAD_FROM_ONE,
        ),
    ]


def released_plan():
    """Servers that share a store show the same floor, so each figure is the highest of theirs."""

    def floor(metric, state=None):
        states = f', state="{state}"' if state else ""
        return f"max(wattshop_{metric}{{{SERVER}{states}}})"

    def count(title, text, query):
        return figure(title, text, "none", {"": query}, colours=BAD_FROM_ONE, span=3)

    work = {
        state: floor("floor_operations", state)
        for state in ("overdue", "overrunning", "waiting", "unplanned")
    }
    on_time, at_risk = floor("floor_jobs", "on_time"), floor("floor_jobs", "at_risk")
    followed = floor("plan_followed_ratio")
    age = f"time() - {floor('plan_release_timestamp_seconds')}"
    return [
        figure(
            "Orders on time", "Unfinished, and expected by their due date.", "none", {"": on_time}, span=3
        ),
        count("Orders at risk", "Expected after their due date, or with no expected end.", at_risk),
        count("Overdue work", "Operations that should have started, and are not booked.", work["overdue"]),
        count("Overrunning work", "Operations that run longer than they should take.", work["overrunning"]),
        count("Machines down", "As booked.", floor("floor_machines_down")),
        figure("Age of the plan", "Time since it was released.", "s", {"": age}, span=3),
        figure(
            "Plan followed",
            "The share of its starts so far that were on their machine, within a quarter of an hour.",
            "percentunit",
            {"": followed},
            span=3,
        ),
        count("Plan overtaken", "1 if bookings have made it time to plan again.", floor("plan_overtaken")),
        chart("Orders", "Those that are unfinished.", "none", {"on time": on_time, "at risk": at_risk}),
        chart("Work off the plan", "Operations, by what is wrong.", "none", work),
        chart(
            "Starts kept", "Of each released plan, since its release.", "percentunit", {"followed": followed}
        ),
    ]


def solves():
    outcomes = f"sum by (outcome) (increase(wattshop_solves_total{{{SERVER}}}[1h]))"
    return [
        chart(
            "Solve time",
            "Over the past hour, estimated from buckets.",
            "s",
            {
                "median": quantile(0.5, "solve_duration_seconds"),
                "95th percentile": quantile(0.95, "solve_duration_seconds"),
                "wait in the queue, 95th percentile": quantile(0.95, "queue_wait_seconds"),
            },
        ),
        chart("Outcomes", "Solves that ended in the past hour.", "none", {"{{outcome}}": outcomes}),
        chart(
            "Queue",
            "Solves past the capacity are rejected.",
            "none",
            {
                "searching": f"sum(wattshop_solves_in_flight{{{SERVER}}})",
                "waiting": f"sum(wattshop_queue_length{{{SERVER}}})",
                "capacity": f"sum(wattshop_queue_capacity{{{SERVER}}})",
            },
        ),
    ]


def fronts():
    speed = (
        f"increase(wattshop_evaluations_total{{{SERVER}}}[1h])"
        f" / increase(wattshop_solve_duration_seconds_sum{{{SERVER}}}[1h])"
    )
    return [
        chart(
            "Hypervolume",
            "The share that the last front dominates of a box set by its problem's bounds. Higher is better.",
            "percentunit",
            {"{{instance}}": latest("front_hypervolume_ratio")},
        ),
        chart("Schedules on the front", "Of the last solve.", "none", {"{{instance}}": latest("front_size")}),
        chart(
            "Search speed",
            "Schedules judged for each second of solving, over the past hour.",
            "ops",
            {"{{instance}}": speed},
        ),
    ]


def plans():
    return [
        chart(
            "Planned energy",
            "Of the last recommended schedule, by the model.",
            KWH,
            {"{{instance}}": latest("recommended_energy_joules", " / 3.6e6")},
        ),
        chart(
            "Modelled saving",
            "Against that solve's baseline, over the same span. It is computed, not metered.",
            KWH,
            {"{{instance}}": latest("modelled_saving_energy_joules", " / 3.6e6")},
        ),
        chart(
            "Makespan and tardiness",
            "Of the last recommended schedule.",
            "dthms",
            {
                "makespan, {{instance}}": latest("recommended_makespan_seconds"),
                "tardiness, {{instance}}": latest("recommended_tardiness_seconds"),
            },
        ),
    ]


def machines():
    watts = f"wattshop_calibrated_power_watts{{{MACHINE}}}"
    drift = f"max by (machine, state) ({watts} / avg_over_time({watts}[30d]) - 1)"
    return [
        chart("Processing power", "As solves use it.", "watt", {"{{machine}}": power("processing")}, 12),
        chart("Idle and fixed power", "As solves use it.", "watt", {"{{machine}}": power("idle|shop")}, 12),
        chart(
            "Change of the powers",
            "Each power against its own mean of the 30 days before.",
            "percentunit",
            {"{{machine}}, {{state}}": drift},
            12,
        ),
        figure(
            "Age of the measurement",
            "Time since any of the machine's powers was measured.",
            "s",
            {"{{machine}}": by_machine("calibration_age_seconds", "min")},
            colours=(("green", None), ("orange", 7 * 86400)),
            span=12,
            height=8,
        ),
    ]


def meter():
    """Each calibration reconciles the machine's last week. Servers that share a store show the same."""

    def of_the_day(source):
        return f"sum({by_machine(f'day_{source}_energy_joules')}) / 3.6e6"

    def counter(name):
        return f"max(wattshop_metered_{name}_joules_total{{{SERVER}}})"

    saving = f"({counter('saving')} - {counter('excess')}) / 3.6e6"
    wasted = by_machine("unproductive_energy_joules")
    return [
        figure(
            "Metered saving",
            "All days since the reference span, less those that drew more. wattshop reconcile gives its "
            "interval.",
            KWH,
            {"": saving},
            span=8,
        ),
        figure(
            "Machines drifted",
            "Those whose bias is past 10% or whose scatter is past 30%.",
            "none",
            {"": f"sum({by_machine('model_drifted')})"},
            colours=BAD_FROM_ONE,
            span=8,
        ),
        figure(
            "Energy that made nothing",
            "Idling and standby in the last week.",
            KWH,
            {"": f"sum({wasted}) / 3.6e6"},
            span=8,
        ),
        chart(
            "Metered against planned",
            "The last whole day. From planned to predicted, the plan was not followed. The rest is the "
            "model's miss.",
            KWH,
            {source: of_the_day(source) for source in ("metered", "predicted", "planned")},
            12,
        ),
        chart(
            "Energy for each piece",
            "Of each machine's runs in the last week.",
            KWH,
            {"{{machine}}": f"{by_machine('piece_energy_joules')} / 3.6e6"},
            12,
        ),
        chart(
            "Bias",
            "NMBE of the last week's hours. Above 0, the meter read more than the model. The limit is 10%.",
            "percentunit",
            {"{{machine}}": by_machine("model_bias_ratio")},
            12,
        ),
        chart(
            "Scatter",
            "CV(RMSE) of the last week's hours. The limit is 30%.",
            "percentunit",
            {"{{machine}}": by_machine("model_scatter_ratio")},
            12,
        ),
    ]


def choice(name, label, series):
    variable = dashboard.QueryVariable(name).id(name).label(label).datasource(SOURCE)
    variable.query(f"label_values({series}, {name})").refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    everything = model.VariableOption(selected=True, text="All", value="$__all")
    return variable.multi(True).include_all(True).all_value(".*").current(everything)


def dashboard_json():
    board = (
        dashboard.Dashboard("wattshop").uid("wattshop").tags(["wattshop"]).refresh("1m").time("now-7d", "now")
    )
    board.tooltip(model.DashboardCursorSync.CROSSHAIR)
    board.with_variable(
        dashboard.DatasourceVariable("datasource").id("datasource").label("Source").type("prometheus")
    )
    board.with_variable(choice("instance", "Server", "wattshop_serving"))
    board.with_variable(choice("machine", "Machine", "wattshop_calibration_held_changes"))
    rows = {
        "Now": overview(),
        "Released plan": released_plan(),
        "The meter's verdict": meter(),
        "Solves": solves(),
        "Front quality": fronts(),
        "Recommended plan": plans(),
        "Machines": machines(),
    }
    ids = iter(range(1, 1000))
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title).id(next(ids)))
        for each in panels:
            board.with_panel(each.id(next(ids)))
    return json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    PATH.write_text(dashboard_json())
