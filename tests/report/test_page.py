import dataclasses
import re
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig import studies
from reconfig.report import report_html, write_report
from reconfig.report.answer import Answer, Section, Shading, table_of
from reconfig.report.columns import texts
from reconfig.report.drawing import palette
from reconfig.report.page import render
from tests.report.networks import AWKWARD, CABLE, Page, two_substations


def page(result, **sections):
    html = report_html(result, **sections)
    assert not re.search(
        r"\b(nan|inf|NaN|Infinity)\b|&lt;NA", re.sub(r"<script>.*", "", html, flags=re.S)
    )
    read = Page(html)
    for section in read.sections:
        assert not re.search(r"\b(nan|inf)\b|<NA>", read.text(section))
    return read


def test_the_answer_comes_first(baran):
    report = page(baran)
    assert report.sections[:3] == ["header", "switching", "map"]
    assert (
        "8 switching operations cut losses from 202.68 kW to 139.55 kW, a saving of 31.1 %. "
        "95 % of the saving is in hand after step 6 of 8. All limits are met."
        in report.text("header")
    )
    assert "Losses saved 63.13 kW" in report.text("header")


def test_every_step_is_listed_in_order(baran):
    report, steps = page(baran), baran.switching
    assert report.column("switching", "Element") == [f"Line {id_}" for id_ in steps["id"]]
    assert report.column("switching", "Action") == ["Close", "Open"] * 4
    assert report.column("switching", "Saved so far (kW)")[-2:] == ["", "63.13"]
    assert "Bus 31 to Bus 32" in report.column("switching", "Where")


def test_a_switch_is_placed_by_its_own_bus(plan):
    report = page(plan)
    assert report.column("switching", "Element")[0] == "Switch 206"
    assert report.column("switching", "Where")[0] == "_hidden, towards _hidden"
    opened = plan.net.switch.loc[plan.switching["id"].iloc[1]]
    assert report.column("switching", "Where")[1].startswith(plan.net.bus.name[opened.bus] + ",")
    assert "parallels substations 10 and 20" in report.column("switching", "Warning")[0]


def test_before_and_after_are_pandapowers_figures(plan):
    found = two_substations()
    pp.runpp(found)
    rows = {row[0]: row[1:3] for row in page(plan).rows["comparison"]}
    nets = found, plan.net
    assert rows["Lowest distribution voltage (pu)"] == [
        f"{net.res_bus.vm_pu[net.bus.vn_kv < 60].min():.4f}" for net in nets
    ]
    assert rows["Highest line loading (%)"] == [
        f"{net.res_line.loading_percent.max():.1f}" for net in nets
    ]


def test_substations_count_their_buses_in_both_states(plan):
    report = page(plan)
    assert report.column("substations", "Element") == ["Bus 10", "Bus 20", "Bus 30"]
    assert report.column("substations", "Buses as found") == ["7", "1", "2"]
    assert report.column("substations", "Buses with the plan") == ["4", "4", "2"]


def test_names_stay_text(plan):
    hostile = dataclasses.replace(plan, notes=tuple(AWKWARD))
    report = page(hostile)
    assert all(name in report.text("header") for name in AWKWARD)
    assert report.text("header").startswith("<b>x</b>")
    assert report.column("substations", "Name")[0] == "$a_$"
    html = report_html(hostile)
    assert "<b>x</b>" not in html
    assert html.count("</script>") == html.count("<script") == 2


def test_nothing_refers_to_the_outside(plan):
    html = report_html(plan)
    links = [own[key] for _, own in Page(html).tags for key in ("href", "src") if key in own]
    ids = {"#" + own["id"] for _, own in Page(html).tags if "id" in own}
    assert links
    assert set(links) <= ids | {"data:,"}
    assert not re.search(r"https?:|url\(|@import", html)


def test_violations_come_before_the_steps(too_low):
    report = page(too_low)
    assert report.sections[1] == "violations"
    now, found = ((net.res_bus.vm_pu < 0.95).sum() for net in (too_low.net, too_low.net_before))
    assert f"Limits Not met {now} violations; {found} as found" in report.text("header")
    assert min(report.column("violations", "Value")) == f"{too_low.net.res_bus.vm_pu.min():.4f} pu"
    assert "reconfig.solve(net, vm_min_pu=0.95)" in report.text("settings")


def test_a_fault_leads_with_who_stays_dark_and_claims_no_saving(faulted):
    report = page(faulted)
    assert "With line 48 isolated, 500.0 kW stays dark at 1 bus." in report.text("header")
    assert "sav" not in report.text("header").lower()
    assert report.rows["unsupplied"][1] == ["Bus 103", "$a_$", "500.0", "No switching reaches it"]
    assert report.column("switching", "Action")[0] == "Open (isolate)"


def test_fault_levels_are_shown_before_and_after():
    result = reconfig.solve(reconfig.load("case33bw"), fault_levels=True, source_mva=100)
    levels, report = result.fault_levels, page(result)
    worst = levels.loc[(levels.min_after_ka / levels.min_before_ka).idxmin()]
    first = report.rows["protection"][1]
    assert first[0] == f"Bus {worst.name}"
    assert {f"{worst.min_before_ka:.3f}", f"{worst.min_after_ka:.3f}"} <= set(first)


def test_profiles_lead_with_energy_and_money():
    net = two_substations()
    profiles = {("load", "p_mw"): pd.DataFrame(np.outer([0.5, 1, 2], net.load.p_mw))}
    result = reconfig.solve(net, profiles=profiles, step_minutes=6000, price_per_mwh=90)
    header, energy = page(result).text("header"), result.energy
    assert f"losses over 300 hours from {energy.loss_before_mwh:.2f} MWh" in header
    assert f"Money saved {90 * energy.saved_mwh:,.0f} at 90 per MWh" in header
    assert " kW" not in header


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loss_before_kw": 100.0, "loss_after_kw": 110.0}, "raise losses from 100.00 kW to 110"),
        ({"loss_before_kw": 100.0, "loss_after_kw": 110.0}, "Losses added 10.00 kW"),
        ({"loss_before_kw": 0.0, "loss_after_kw": 0.0}, "leave losses at 0.00 kW"),
        ({"loss_after_kw": np.nan}, "The power flow of the plan diverges"),
        ({"status": "time_limit"}, "stopped at its time limit"),
        ({"status": "interrupted"}, "was interrupted"),
    ],
)
def test_the_lead_fits_the_outcome(plan, changes, words):
    assert words in page(dataclasses.replace(plan, **changes)).text("header")


def test_a_plan_without_operations(plan):
    report = page(reconfig.solve(plan.net))
    assert "The plan changes nothing" in report.text("header")
    assert "switching" not in report.sections


def test_a_start_that_diverges():
    net = reconfig.load("case33bw")
    net.load["scaling"] = 4.0
    report = page(reconfig.solve(net, enforce_limits=False))
    assert "The power flow diverges as found." in report.text("header")


def test_a_plan_that_diverges():
    net = reconfig.load("case33bw")
    net.load["scaling"] = 20.0
    report = page(reconfig.solve(net, method="paper"))
    assert "its losses are unknown" in report.text("header")
    assert report.rows["violations"][-1] == ["Network", "Power flow diverges"]


def test_unchecked_steps_say_so():
    report = page(reconfig.solve(two_substations(), check_switching=False))
    assert "not checked by power flow" in report.text("switching")
    assert "Losses (kW)" not in report.rows["switching"][0]


def test_the_smallest_network():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 1, CABLE)
    pp.create_load(net, 1, 1)
    assert "2 buses, 1 line and 1 substation" in page(reconfig.solve(net)).text("header")


def test_the_tradeoff_section_names_the_knee(plan, curve):
    report = page(plan, tradeoff=curve)
    assert report.sections[:3] == ["header", "tradeoff", "map"]
    lead = "95 % of the largest saving takes 4 operations; all of it, 100.00 kW, takes 6."
    assert f"3 substations {lead}" in report.text("header")
    assert report.column("tradeoff", "Limits") == ["Not met", "Met", "Met", "Met"]


@pytest.fixture(scope="module")
def ranked():
    return studies.outages(two_substations(), lines=[50, 47, 77], jobs=1)


def test_the_outage_section(plan, ranked):
    ranked = ranked.copy()
    ranked.loc[47, ["status", "feasible", "error"]] = "failed", False, "<i>lost</i>"
    report = page(plan, outages=ranked)
    assert report.column("outages", "Element") == [f"Line {line}" for line in ranked.index]
    assert "<i>lost</i>" in report.column("outages", "Error")
    assert "In 1 outage, the study failed." in report.text("outages")


def test_an_outage_study_leads_with_the_load_that_stays_dark(plan, ranked):
    header = page(plan, outages=ranked).text("header")
    assert (
        "3 substations 1 of 3 outages leaves load dark. The worst is that of line 77, with 1.00 MW."
        in header
    )
    assert "Losses saved" not in header


def test_the_outages_of_another_network_are_refused(baran, ranked):
    with pytest.raises(reconfig.InputError, match=r"line 47, .* which the result's network lacks"):
        report_html(baran, outages=ranked)


def test_a_study_hands_in_its_answer_its_marks_and_its_shading(plan):
    section = Section("units", "Units", "Two.", table_of(texts("Size", ["<b>"])))
    shading = Shading(pd.Series({101: 1.0, 102: 2.5, 106: 4.0}), "Capacity (MW)")
    answer = Answer("Siting", "Here.", [], [section], ["Mind."], {"bus": {102: "2 MW"}}, shading)
    report = Page(render(plan, None, answer=answer))
    assert report.sections[:4] == ["header", "units", "map", "switching"]
    assert "Siting for 12 buses, 8 lines and 3 substations Here." in report.text("header")
    assert report.rows["units"] == [["Size"], ["<b>"]] and "Mind." in report.text("header")
    assert "2 MW" in report.text("map") and "Capacity (MW): below 2 2 to 3 3" in report.text("map")
    strokes = {own.get("stroke") for _, own in report.tags if own.get("class") == "dots bus"}
    assert {palette.RAMP[0], palette.RAMP[-1], palette.OPEN} <= strokes


def test_the_order_has_every_step_and_blanks_to_fill_in(plan):
    many = pd.concat([plan.switching] * 1001).set_axis(range(1, 2003))
    report = page(dataclasses.replace(plan, switching=many))
    assert len(report.rows["order"]) == 2003
    assert report.column("order", "Device")[0] == "<b>x</b> (Switch 206)"
    assert report.column("order", "Action")[:2] == ["Close", "Open"]
    assert "parallels" in report.column("order", "Warnings")[0]
    assert {*report.column("order", "Time"), *report.column("order", "Initials")} == {""}
    assert "Approved by" in report.text("order")


def test_a_table_that_is_cut_says_so(too_low):
    many = pd.concat([too_low.violations.iloc[:1]] * 1234)
    report = page(dataclasses.replace(too_low, violations=many))
    assert "the first 200 of 1,234 rows" in report.text("violations")
    assert len(report.column("violations", "Value")) == 200


@pytest.mark.parametrize("section", ["tradeoff", "outages"])
@pytest.mark.parametrize("wrong", [[1, 2], pd.DataFrame({"a": [1]})])
def test_a_wrong_table_is_refused(plan, section, wrong):
    with pytest.raises(reconfig.InputError, match=f"reconfig.studies.{section}"):
        report_html(plan, **{section: wrong})


def test_a_network_is_not_a_result(tmp_path):
    with pytest.raises(reconfig.InputError, match="not a pandapowerNet"):
        write_report(two_substations(), tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


def test_a_stored_result_gives_the_same_sections_and_is_not_changed(plan, tmp_path):
    stored = pp.to_json(plan.net)
    plan.save(tmp_path)
    write_report(reconfig.Result.load(tmp_path), tmp_path / "report.html", title="Süd \udcff")
    read, fresh = Page((tmp_path / "report.html").read_text("utf-8")), page(plan)
    assert read.text("header").startswith("Süd ?")
    assert read.rows == fresh.rows
    assert pp.to_json(plan.net) == stored


def test_importing_the_package_is_light():
    code = "import sys, reconfig.report; print({'pandas', 'jinja2', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
