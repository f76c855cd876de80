"""`wattshop demo`: the whole job, from power logs to the meter's verdict, with nothing to set up."""

from wattshop_cli.output_flags import ReportOption


def demo(report: ReportOption = None) -> None:
    """See it all work, on simulated data.

    Starts a server on a temporary store, and takes a small shop through one round: calibrate, plan, release,
    book and reconcile. Your own store is not touched.
    """
    from wattshop_cli.commands.demo.tour import tour

    tour(report)
