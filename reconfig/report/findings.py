"""What the summary on a terminal and the report both say of a result."""

from reconfig.errors import counted
from reconfig.notes import Note, by_weight
from reconfig.options import FAULT_OPTIONS
from reconfig.report.html import number
from reconfig.result import Result

_ABOUT_SUPPLY = ("cut off", "shed", "dark as found", "live")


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


def dark_load(result: Result) -> str:
    """Say how much load the plan leaves dark, if any."""
    dark = result.unsupplied[result.unsupplied["load_mw"] > 0]
    if dark.empty:
        return ""
    text = f"{power(dark['load_mw'].sum())} stays dark at {counted(len(dark), 'bus')}"
    is_shed = dark["shed"].fillna(False)
    if not is_shed.any():
        return text
    share = "all" if is_shed.all() else power(dark["load_mw"][is_shed].sum())
    return f"{text}, {share} of it shed to keep the limits"


def limits_sentence(result: Result) -> str:
    """Compare the violations with those as found, and say how many stand."""
    found, left = len(result.violations_before), len(result.violations)
    if result.feasible:
        cured = f" The plan cures {counted(found, 'violation')}." * bool(found)
        return f"All limits are met{' at every step' * bool(result.energy)}.{cured}"
    stands = result.violations["standing"]
    before = "" if stands.isna().any() else f", against {found:,} as found"
    text = f"Limits not met: {counted(left, 'violation')}{before}."
    if not (standing := int(stands.sum())):
        return text
    which = f"{standing:,} of them" if standing < left else "any of them" if left > 1 else "it"
    return f"{text} No switching cures {which}."


def has_no_ties(result: Result) -> bool:
    return any(Note.of(note, "general").kind == "no ties" for note in result.notes)


def lead_notes(result: Result) -> list[Note]:
    """Return the remarks that belong to the answer: what it gains, and what the limits cost."""
    return [note for note in by_weight(result.notes)[1] if note.kind in ("objective", "price")]


def warnings_and_remarks(result: Result, *own: str) -> tuple[list[Note], list[Note]]:
    """Sort a study's `own` notes and those of its plan. Who is without supply comes first."""
    warnings, remarks = by_weight([*own, *result.notes])
    warnings.sort(key=lambda note: note.kind not in _ABOUT_SUPPLY)
    return warnings, [note for note in remarks if note not in lead_notes(result)]


def power(mw: float) -> str:
    """Give a load in the unit that suits it.

    >>> power(6.0213), power(0.5), power(0.00015)
    ('6.02 MW', '500.0 kW', '0.15 kW')
    """
    return f"{number(mw, 2)} MW" if mw >= 1 else f"{number(1e3 * mw, 1 + (0 < mw < 1e-3))} kW"
