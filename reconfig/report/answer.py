"""What a study has found, as both its report and the terminal show it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from reconfig.report.columns import PageColumn, PageTable, assemble
from reconfig.report.drawing.charts import Chart
from reconfig.report.summary import Card


class Section(NamedTuple):
    id: str
    heading: str
    text: str = ""
    table: PageTable | None = None
    chart: Chart | None = None


class Shading(NamedTuple):
    values: pd.Series  # by bus id
    caption: str


class Answer(NamedTuple):
    kind: str  # of study, as in "Hosting capacity"
    lead: str
    cards: Sequence[Card] = ()
    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()
    marks: Mapping[str, Mapping[int, str]] = {}  # by table and id: a label on the map
    shading: Shading | None = None


def table_of(*columns: PageColumn) -> PageTable:
    return assemble(list(columns), len(columns[0].cells))
