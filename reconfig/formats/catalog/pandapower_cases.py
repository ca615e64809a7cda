"""The networks that come with pandapower, and the names under which they load."""

from functools import partial
from types import FunctionType
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from pandapower import pandapowerNet


class Recipe(NamedTuple):
    description: str
    function: str
    arguments: tuple[tuple[str, Any], ...] = ()


def _case(description: str, function: str, **arguments: Any) -> Recipe:
    return Recipe(description, function, tuple(arguments.items()))


PANDAPOWER_CASES = {
    "case33bw": _case("Baran and Wu's 33-bus feeder with five ties", "case33bw"),
    "mv_oberrhein": _case("20 kV network with two substations, high load", "mv_oberrhein"),
    "mv_oberrhein_generation": _case(
        "mv_oberrhein with low load and high generation", "mv_oberrhein", scenario="generation"
    ),
    "mv_oberrhein_substations": _case(
        "mv_oberrhein with its MV/LV substations", "mv_oberrhein", include_substations=True
    ),
    "cigre_mv": _case("CIGRE medium-voltage benchmark", "create_cigre_network_mv"),
    "cigre_mv_pv_wind": _case(
        "cigre_mv with solar and wind", "create_cigre_network_mv", with_der="pv_wind"
    ),
    "cigre_mv_all_der": _case(
        "cigre_mv with all its generation and storage", "create_cigre_network_mv", with_der="all"
    ),
    "cigre_lv": _case("CIGRE low-voltage benchmark (no ties)", "create_cigre_network_lv"),
    "lv_schutterwald": _case("0.4 kV network of a town, 14 substations", "lv_schutterwald"),
    "lv_schutterwald_heat_pumps": _case(
        "lv_schutterwald with heat pumps", "lv_schutterwald", include_heat_pumps=True
    ),
    "example_multivoltage": _case(
        "380 kV to 0.4 kV, most kinds of element", "example_multivoltage"
    ),
    "example_simple": _case("Seven buses with one open switch", "example_simple"),
    "simple_mv_open_ring_net": _case("One open 20 kV ring", "simple_mv_open_ring_net"),
}

# Helpers in `pandapower.networks` that need no argument, yet build no network.
_NOT_NETWORKS = ("get_pp_networks_path",)


def build_pandapower_case(name: str) -> "pandapowerNet | None":
    """Build a listed case, or call the function of that name in `pandapower.networks`."""
    import inspect

    from pandapower import networks

    if recipe := PANDAPOWER_CASES.get(name):
        return _without_numba(getattr(networks, recipe.function))(**dict(recipe.arguments))
    for known, function in vars(networks).items():
        if (
            known.lower() in (name, f"create_{name}")
            and known not in _NOT_NETWORKS
            and inspect.isfunction(function)
            and function.__module__.startswith("pandapower.networks.")
        ):
            try:
                inspect.signature(function).bind()
            except TypeError:
                return None
            return _without_numba(function)()
    return None


def _without_numba(builder: FunctionType) -> FunctionType:
    """Return a copy of `builder` whose `runpp` does not spend seconds compiling for one call."""
    names = builder.__globals__
    if "runpp" not in names or builder.__kwdefaults__:
        return builder
    own_names = names | {"runpp": partial(names["runpp"], numba=False)}
    return FunctionType(
        builder.__code__, own_names, None, builder.__defaults__, builder.__closure__
    )
