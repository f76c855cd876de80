"""`wattshop floor`: release a plan, book what happened, and plan again."""

import typer

from wattshop_cli.access import Access
from wattshop_cli.commands.floor import book, load, promise, release, show, solve
from wattshop_cli.commands.floor.flags import EventFlags, LoadFlags, MomentFlags, TableFlags
from wattshop_cli.flag_groups import with_groups
from wattshop_cli.search_flags import SearchFlags

app = typer.Typer(
    help="Run the floor day after day: load orders, release a plan, book what happened, plan again.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command(cls=with_groups(LoadFlags, Access))(load.load)
app.command(cls=with_groups(EventFlags, Access))(book.book)
app.command(cls=with_groups(MomentFlags, SearchFlags, TableFlags, Access))(solve.solve)
app.command(cls=with_groups(Access))(release.release)
app.command(cls=with_groups(MomentFlags, Access))(show.show)
app.command(cls=with_groups(MomentFlags, TableFlags, Access))(promise.promise)
