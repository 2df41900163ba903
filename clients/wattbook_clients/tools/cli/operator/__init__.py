"""`wattbook operator`: the controls of a running market."""

import typer

from wattbook_clients.tools.cli.operator import controls, updates, views

app = typer.Typer(
    help="Stop, correct, update and inspect a running market.", no_args_is_help=True, rich_markup_mode=None
)
for command in (
    views.status,
    controls.halt,
    controls.resume,
    controls.cancel_all,
    views.trades,
    controls.bust,
    controls.auction,
    updates.network,
    updates.prices,
    updates.meters,
    controls.account,
    views.positions,
    views.exposure,
    views.lines,
):
    app.command()(command)
# So that a negative amount is not taken for an option.
app.command(context_settings={"ignore_unknown_options": True})(controls.payment)
