"""What the summary on a terminal and the report both say of a result."""

from reconfig.errors import counted
from reconfig.notes import Note, by_weight
from reconfig.options import FAULT_OPTIONS
from reconfig.report.html import number
from reconfig.report.names import Names
from reconfig.result import Result

_ABOUT_SUPPLY = ("cut off", "shed", "dark as found", "energised")
_LONG_PLAN, _MOST = 8, 0.95  # steps, and a share of the saving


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


def is_given(result: Result) -> bool:
    """Tell whether the plan is the user's own."""
    return result.settings.get("plan") == "given"


def most_of_the_saving(result: Result) -> str:
    """Say after which step of a long plan the rest gains little."""
    steps = result.switching
    saved_kw = steps["saving_kw"].dropna()
    if len(steps) < _LONG_PLAN or faults(result) or saved_kw.empty or saved_kw.iloc[-1] <= 0:
        return ""
    step = saved_kw.index[saved_kw >= _MOST * saved_kw.iloc[-1]][0]
    load = " at the network's own load" * bool(result.energy)
    text = f"{100 * _MOST:g} % of the saving{load} is in hand after step {step} of {len(steps):,}"
    if result.feasible and not steps["within_limits"].fillna(True)[step]:
        text += ", but the limits are not met there"
    return f"{text}."


def fault_sentence(result: Result) -> str:
    levels, names = result.fault_levels, Names(result.net)
    if levels["min_after_ka"].isna().all():
        return ""
    least, most = levels["min_after_ka"].idxmin(), levels["max_after_ka"].idxmax()
    return (
        f"Fault currents from {number(levels['min_after_ka'][least], 2)} kA at "
        f"{names.phrase('bus', least)} to {number(levels['max_after_ka'][most], 2)} kA at "
        f"{names.phrase('bus', most)}; as found from {number(levels['min_before_ka'].min(), 2)} "
        f"to {number(levels['max_before_ka'].max(), 2)} kA."
    )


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
