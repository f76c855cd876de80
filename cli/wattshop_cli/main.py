"""The `wattshop` command: its subcommands, and how their failures reach the user."""

import gc
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from wattshop_cli import terminal
from wattshop_cli.access import Access
from wattshop_cli.commands import (
    calibrate,
    compare,
    convert,
    demo,
    evaluate,
    export,
    floor,
    history,
    holds,
    inspect,
    model,
    proto,
    reconcile,
    report,
    serve,
    solve,
    template,
)
from wattshop_cli.flag_groups import with_groups
from wattshop_cli.log_options import LogFlags
from wattshop_cli.option_names import with_flags
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.record_flags import RecordFlags
from wattshop_cli.search_flags import SearchFlags


class _Commands(TyperGroup):
    """Ends a command that fails for a reason outside the program with a message and exit status 1."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (typer.Exit, BrokenPipeError):
            raise
        except Exception as error:
            message = _explain(error)
            if message is None:
                raise
            terminal.note(f"error: {with_flags(message)}")
            raise typer.Exit(1) from None


def _explain(error: Exception) -> str | None:
    """The message for an expected failure, or None for a bug. The imports wait, to keep `--help` quick."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename and error.strerror else str(error)

    from wattshop_ingest.errors import InputError
    from wattshop_solver.model.errors import ProblemError

    if isinstance(error, InputError | ProblemError):
        return str(error)

    from wattshop_plant import FloorError, NotFoundError, StoreError

    if isinstance(error, FloorError | NotFoundError | StoreError):
        return str(error)

    import grpc

    from wattshop_cli.connection import describe

    return describe(error) if isinstance(error, grpc.RpcError) else None


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        terminal.say(f"wattshop {version('wattshop')}")
        raise typer.Exit


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


@app.callback()
def _wattshop(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Schedule a flexible job shop against the power that its machines really draw."""


# Commands, in the order of --help.
app.command()(demo.demo)
app.command(cls=with_groups(SearchFlags, ProblemFlags, Access))(solve.solve)
app.command(cls=with_groups(ProblemFlags, Access))(evaluate.evaluate)
app.command(cls=with_groups(ProblemFlags, Access))(compare.compare)
app.command(cls=with_groups(ProblemFlags, Access))(export.export)
app.add_typer(floor.app, name="floor")
app.command(cls=with_groups(LogFlags))(inspect.inspect)
app.command()(template.template)
app.command(cls=with_groups(ProblemFlags))(convert.convert)
app.command(cls=with_groups(ProblemFlags, Access))(report.report)
app.command(cls=with_groups(RecordFlags, LogFlags, Access))(calibrate.calibrate)
app.command(cls=with_groups(RecordFlags, LogFlags, reconcile.TariffFlags, Access))(reconcile.reconcile)
app.command(cls=with_groups(Access))(model.model)
app.command(cls=with_groups(Access))(history.history)
app.command(cls=with_groups(Access))(history.restore)
app.command(cls=with_groups(Access))(holds.accept)
app.command(cls=with_groups(Access))(holds.reject)
app.command()(serve.serve)
app.command()(proto.proto)


def main() -> None:
    # Piped JSON must be UTF-8, and a console in a legacy code page must not fail on a job's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    # Loading numba makes a few hundred thousand lasting objects. Walking them, as they come and once more
    # on the way out, would be a good part of a short solve.
    gc.set_threshold(50_000)
    try:
        app(prog_name="wattshop")
    finally:
        gc.freeze()
