"""What the summary on a terminal and the report both say of a result."""

from reconfig.options import FAULT_OPTIONS
from reconfig.result import Result


def faults(result: Result) -> dict[str, list[int]]:
    """Return the ids of the faulted elements, by table."""
    named = {table: result.settings.get(option) for option, table in FAULT_OPTIONS.items()}
    return {table: ids for table, ids in named.items() if ids}


def supply_is_back(result: Result) -> str:
    """Say after which step the last load that can be restored has supply, if any is restored."""
    dark_mw = result.switching["unsupplied_mw"].dropna()
    restoring = dark_mw.index[dark_mw.diff() < 0]
    if restoring.empty:
        return ""
    who = "All that can be restored" if dark_mw.iloc[-1] else "Supply"
    if (result.unsupplied["load_mw"] * result.unsupplied["shed"].fillna(False)).any():
        who = "All but the load that is shed or cut off"
    rest = (
        "" if restoring[-1] == result.switching.index[-1] else " The later steps restore nothing."
    )
    return f"{who} is back after step {restoring[-1]}.{rest}"
