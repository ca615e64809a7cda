"""Two chores on which pandapower would spend much of the suite, done once or directly.

Neither touches a calculation, and tests/test_shortcuts.py holds them to the originals.
"""

from functools import cache

import pandas as pd
from pandapower import pandapowerNet

create_dataframes, query = pandapowerNet.create_dataframes, pd.DataFrame.query


@cache
def _empty_table(columns):
    return create_dataframes({"table": dict(columns)})["table"]


def copied_dataframes(structure):
    """Every new network, and each one read, would cast a thousand empty columns one by one."""
    for key, columns in structure.items():
        if isinstance(columns, dict):
            table = structure[key] = _empty_table(tuple(columns.items())).copy()
            table.index, table.columns = table.index.copy(), table.columns.copy()
    return structure


def direct_query(table, expression, **options):
    """Every power flow would parse seven expressions, mostly to filter a table with no rows."""
    if not options and "in_service" in expression:
        if table.empty:
            return table.copy()
        if expression == "in_service" and table["in_service"].dtype == bool:
            return table[table["in_service"].to_numpy()]
    return query(table, expression, **options | {"level": options.get("level", 0) + 1})


def install():
    pandapowerNet.create_dataframes = staticmethod(copied_dataframes)
    pd.DataFrame.query = direct_query
