"""`wattshop demo`: the whole job, from power logs to a recommended schedule, with nothing to set up."""

from wattshop_cli.commands.solve import ReportOption


def demo(report: ReportOption = None) -> None:
    """See it all work, on simulated data.

    Writes five simulated power logs to a temporary folder, starts a server there, calibrates, and solves a
    small shop over gRPC. Your own store is not touched.
    """
    from wattshop_cli.commands.demo.tour import tour

    tour(report)
