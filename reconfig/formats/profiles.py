"""Load and generation profiles, from a CSV file or from a SimBench network."""

import copy
import csv
import io
import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reconfig.errors import InputError, listing
from reconfig.formats.common.content import decode, explained, read_bytes, silenced
from reconfig.formats.common.options import LoadOptions, option

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

    from reconfig.grid.model.profiles import Profiles

OWN = ("own", "simbench")  # the second is the older name
_SEPARATORS = ",;\t|"
_HEADER_SEARCH_ROWS = 50
_TIME_TITLES = ("", "time", "timestamp", "date", "datetime", "step", "hour", "index")
_REMARK_TITLES = ("remark", "remarks", "comment", "comments", "note", "notes")
_SUMMARY_LABEL = r"(?i)(?:grand |sub)?totals?\b|sum\b|mean\b|average\b|m(?:in|ax)(?:imum)?\b"
_TITLE = re.compile(
    r"((?:asymmetric_)?(?:load|sgen)|gen|storage)[ ._:/]+"
    r"(?:(\d+)[ ._:/]+(p_(?:[abc]_)?[mk]w|q_(?:[abc]_)?[mk]var)|(?:(\d+)[ ._:/]+)?factor)"
)
_FORM = "Title the columns time, load.3.p_mw, load.3.q_kvar, load.3.factor, sgen.factor and so on."


def load_profiles(
    source: str | os.PathLike[str],
    net: "pandapowerNet",
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "Profiles":
    """Return profiles for `solve`: those in a CSV file, or for "own" the network's own.

    docs/profiles.md describes the file. `decimal` and `encoding` are as in `load`.
    """
    LoadOptions(decimal=decimal, encoding=encoding)
    if source in OWN:
        return _own_profiles(net)
    try:
        return _read_csv(decode(read_bytes(Path(source)), encoding)[0], net, decimal)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def resolved(profiles: Any, net: "pandapowerNet") -> Any:
    """Put the network's own profiles in place of the word for them."""
    return _own_profiles(net) if isinstance(profiles, str) and profiles in OWN else profiles


def _own_profiles(net: "pandapowerNet") -> "Profiles":
    from reconfig.formats.opendss.shapes import own_profiles, shapes_of

    if shapes := shapes_of(net):
        return own_profiles(net, shapes)
    if not isinstance(net.get("profiles"), dict):
        raise InputError(
            "This network has no SimBench profiles, and no load shapes from an OpenDSS script. "
            "Give the path of a CSV file, or if the script has shapes, load it again."
        )
    try:
        import simbench
    except ImportError as error:
        raise InputError("SimBench profiles need the extra: grid-reconfig[simbench].") from error
    with silenced(), explained("The network's profiles cannot be used", "Load it afresh."):
        return dict(
            simbench.get_absolute_values(copy.deepcopy(net), profiles_instead_of_study_cases=True)
        )


def _read_csv(text: str, net: "pandapowerNet", decimal: str | None) -> "Profiles":
    import pandas as pd

    header_row, separator, titles = _find_header(text)
    with explained("The file is not a table", "Give every row as many cells as the header."):
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        lines = ((rows.line_num, row) for row in rows)
        numbered = {n: row for n, row in lines if n > header_row and any(map(str.strip, row))}
        cells = pd.DataFrame.from_dict(numbered, orient="index", dtype=object).fillna("")
    if cells.empty:
        raise InputError("There is a header but no step. Add a row for each time step.")
    cells = cells.reindex(columns=range(max(len(titles), cells.shape[1])), fill_value="")
    titles += [""] * (cells.shape[1] - len(titles))
    columns = {
        place: match for place, title in enumerate(titles) if (match := _TITLE.fullmatch(title))
    }
    filled = (p for p in cells if p not in columns and (titles[p] or cells[p].str.strip().any()))
    others = [p for p in filled if titles[p] not in _REMARK_TITLES]
    unknown = [
        titles[p] or f"number {p + 1}"
        for p in others
        if p != others[0] or titles[p] not in _TIME_TITLES
    ]
    if unknown:
        raise InputError(f"Column {listing(map(repr, unknown))} is not a profile. {_FORM}")
    values = _numbers(cells[list(columns)], titles, separator, decimal)
    values.index = _steps(cells[others[0]]) if others else pd.RangeIndex(len(values))
    return _assemble({place: (match, values[place]) for place, match in columns.items()}, net)


def _find_header(text: str) -> tuple[int, str, list[str]]:
    """Return the number of the first line that names a profile, its separator and its titles."""
    lines = text.split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS]
    for number, line in enumerate(lines, 1):
        if not any(
            _TITLE.fullmatch(cell.strip(" \"'\xa0").lower())
            for cell in re.split(f"[{_SEPARATORS}]", line)
        ):
            continue
        # With a single column, a comma further down can only be a decimal mark.
        separator = max(";" + _SEPARATORS, key=line.count)
        titles = [cell.strip(" \"'\xa0").lower() for cell in line.split(separator)]
        return number, separator, titles
    raise InputError(f"No column names a profile. {_FORM}")


def _numbers(
    cells: "pd.DataFrame", titles: list[str], separator: str, decimal: str | None
) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    flat = pd.Series(cells.to_numpy().ravel()).str.strip().str.replace("\u2212", "-")
    marked = flat[flat.str.contains(r"[.,]")]
    if decimal is None:
        decimal = "," if marked.str.contains(",").any() else "."
        could_be_grouped = len(marked) and marked.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}").all()
        if could_be_grouped and (separator, decimal) != (",", "."):
            raise InputError(
                f"{marked.iloc[0]} could be read two ways. "
                f"Name the decimal mark with {option('decimal')}."
            )
    plain = flat.str.translate(str.maketrans(",.", ".,")) if decimal == "," else flat
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float).reshape(cells.shape)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"Row {cells.index[row]} has {cells.iat[row, column][:40]!r} under "
            f"{titles[cells.columns[column]]!r}. "
            f"Write a plain number, with {decimal!r} as its decimal mark."
        )
    return pd.DataFrame(values, columns=cells.columns)


def _steps(labels: "pd.Series") -> "pd.Index":
    """Read ISO times as times. Anything else is a label, since 01/02 could be either month."""
    import pandas as pd

    labels = labels.str.strip().rename(None)
    is_iso = labels.str.match(r"\d{4}-\d\d-\d\d")
    odd = labels.str.match(_SUMMARY_LABEL) | (is_iso.any() & ~is_iso)
    if odd.any():
        row = odd.idxmax()
        raise InputError(f"Row {row}, {labels[row][:40]!r}, is no time step. Delete or correct it.")
    if is_iso.all():
        times = pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")
        if times.notna().all():
            return pd.DatetimeIndex(times).tz_localize(None)
    return pd.Index(labels)


def _assemble(
    columns: dict[int, tuple[re.Match[str], "pd.Series"]], net: "pandapowerNet"
) -> "Profiles":
    import pandas as pd

    from reconfig.grid.model.profiles import power_columns

    meanings = Counter(
        f"{m[1]}.{m[2] or m[4] or 'all'}.{(m[3] or 'factor').replace('k', 'm')}"
        for m, _ in columns.values()
    )
    if repeated := [meaning for meaning, count in meanings.items() if count > 1]:
        raise InputError(f"The profile {listing(repeated)} appears twice. Keep one column.")
    series: dict[tuple[str, str], dict[int, pd.Series]] = {}
    # The most specific column wins: a table's factor, then an element's, then absolute values.
    for match, values in sorted(
        columns.values(), key=lambda c: (bool(c[0][2]), bool(c[0][4]), "asymmetric" in c[0][1])
    ):
        element, id_, unit = match[1], match[2] or match[4], match[3]
        if id_ and int(id_) not in net[element].index:
            raise InputError(f"Column {match[0]!r} names no {element} of the network. Use its id.")
        if unit:
            if (quantity := unit.replace("k", "m")) not in power_columns(element):
                known = listing(power_columns(element))
                raise InputError(
                    f"Column {match[0]!r} is no power of {element}, which has {known}."
                )
            scale = 1e-3 if "k" in unit else 1
            series.setdefault((element, quantity), {})[int(id_)] = values * scale
            continue
        for table in (element,) if id_ else (element, f"asymmetric_{element}"):
            for quantity in power_columns(table):
                own = net[table][quantity]
                for key, nominal in (own.loc[[int(id_)]] if id_ else own).fillna(0).items():
                    series.setdefault((table, quantity), {})[key] = values * nominal
    return {key: pd.DataFrame(table) for key, table in series.items()}
