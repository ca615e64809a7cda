"""`reconfig inspect`."""

import math
from typing import Any

from reconfig.cli.options import SOLVE_KEYWORDS, CaseArgument, with_shared_flags
from reconfig.cli.terminal import Screenful, console, print_table, progress
from reconfig.errors import InputError
from reconfig.notes import by_weight, take_notes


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
        from reconfig.judges.choice import simulator_of

        net, columns = read_case(case, LoadOptions(**load_options))
        check_structure(net)
        facts, notes, refusal = overview(net), list[str](take_notes(net)), None
        by_name = simulator_of(net).goes_by_names
        try:
            notes += check_network(net, by_name=by_name)
        except InputError as error:
            refusal = error
    print_table(["Case", ""], [("Name", net.name), *facts])
    if columns:
        console().print()
        print_table(["Table", "Column", "Read as", "Unit"], columns)
    screen, (warnings, remarks) = Screenful(math.inf), by_weight(notes)
    screen.gap()
    screen.warn(warnings)
    screen.remark(remarks)
    if refusal:
        raise refusal
