"""Matplotlib plots. Each draws on `ax`, or on a new figure without one, and returns the axes."""

from reconfig.report.plots.charts import (
    plot_loading,
    plot_stages,
    plot_tradeoff,
    plot_voltage_profile,
)
from reconfig.report.plots.network import plot_network
from reconfig.report.plots.transport import (
    plot_cells,
    plot_density,
    plot_prices,
    plot_supergradient,
)

__all__ = [
    "plot_cells",
    "plot_density",
    "plot_loading",
    "plot_network",
    "plot_prices",
    "plot_stages",
    "plot_supergradient",
    "plot_tradeoff",
    "plot_voltage_profile",
]
