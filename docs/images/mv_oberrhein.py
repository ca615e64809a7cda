"""Draw the README's picture: python docs/images/mv_oberrhein.py"""

from pathlib import Path

from matplotlib.figure import Figure

import reconfig
from reconfig.report.plots import plot_network

result = reconfig.solve(reconfig.load("mv_oberrhein"))
figure = Figure(figsize=(10.5, 5.6), layout="constrained")
before, after = figure.subplots(1, 2)
plot_network(result, state="before", legend=False, ax=before)
legend = plot_network(result, state="after", ax=after).get_legend()
labels = [text.get_text() for text in legend.get_texts()]
figure.legend(
    legend.legend_handles, labels, loc="outside lower center", ncols=7, fontsize=8, frameon=False
)
legend.remove()
figure.savefig(Path(__file__).with_suffix(".png"), dpi=150)
