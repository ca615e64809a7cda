"""`reconfig inspect`."""

from collections.abc import Iterable
from typing import Any

from reconfig.cli.options import SOLVE_KEYWORDS, CaseArgument, with_shared_flags
from reconfig.cli.terminal import console, plain, print_table, progress
from reconfig.errors import InputError


@with_shared_flags(without=SOLVE_KEYWORDS)
def inspect(
    case: CaseArgument, solve_options: dict[str, Any], load_options: dict[str, Any]
) -> None:
    """Show what is read from a case, to spot a misread before trusting a plan."""
    with progress("Loading"):
        from reconfig.formats.common.options import LoadOptions
        from reconfig.formats.loading import read_case
        from reconfig.formats.overview import overview
        from reconfig.grid.checks import check_network
        from reconfig.grid.checks.structure import check_structure

        net, columns = read_case(case, LoadOptions(**load_options))
        check_structure(net)
        facts, notes, refusal = overview(net), list(net.get("reconfig_notes", [])), None
        try:
            notes += check_network(net)
        except InputError as error:
            refusal = error
    print_table(["Case", ""], [("Name", net.name), *facts])
    if columns:
        console().print()
        print_table(["Table", "Column", "Read as", "Unit"], columns)
    _print_notes(dict.fromkeys(notes))
    if refusal:
        raise refusal


def _print_notes(notes: Iterable[str]) -> None:
    screen = console()
    screen.print()
    for note in notes:
        screen.print(plain(f"Note: {note}", "yellow"), soft_wrap=True)
