"""`reconfig cases`."""

from reconfig.cli.terminal import print_table


def cases() -> None:
    """List the cases that load by name."""
    from reconfig.formats import named_cases

    print_table(["Name", "Source", "Description"], named_cases())
