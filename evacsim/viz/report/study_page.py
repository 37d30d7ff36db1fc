"""The report on a study, for a council."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from evacsim.api.faces import data_of
from evacsim.plans.plan import NO_PLAN
from evacsim.scenarios.format.study_keys import CaseSettings, RegionSettings
from evacsim.studies.regional.cells import keys_of
from evacsim.studies.regional.result import RegionalStudy, StudyData
from evacsim.studies.regional.rows import TIMES, CellRuns, Row, sensitivity_rows, zone_rows
from evacsim.support.errors import counted, listing
from evacsim.viz import study_words as words
from evacsim.viz.report import sections
from evacsim.viz.report.parts import Card, Chart, Grid, Link, Page, Part, Popup
from evacsim.viz.study_plots import curve_picture, plot_margins, plot_sensitivity, plot_times
from evacsim.viz.words import time_or_never, whole

_MOST_CASES_ABREAST = 6


def study_page(study: RegionalStudy) -> Page:
    """Findings, a map, the tables, the method and the assumptions."""
    data = data_of(study)
    rows, main = data.rows(), data.cells[data.main]
    regions, cases = ({row[key] for row in rows} for key in ("region", "case"))
    size = f"{counted(len(regions), 'region')} in {counted(len(cases), 'case')}"
    page = Page(
        study.scenario.name,
        f"How long it takes to leave: {size}",
        _cards(rows[data.main], is_alone=len(rows) == 1),
        words.findings(data),
        (),
    )
    draw = partial(plot_times, main, study.seeds[0])
    page.sections["Times by zone"] = [
        Chart.of("A map of the time until 90% are out", draw, 1.35),
        *_zone_table(main),
    ]
    page.sections["Times by region and case"] = _time_tables(data, rows)
    if any("latest_order" in row for row in rows):
        page.sections["When to give the order"] = _order_parts(data, rows)
    if built := [row for row in rows if "development" in row]:
        page.sections["The development"] = _development_parts(built)
    if varied := sensitivity_rows(main, data.varied):
        no_plan = " This case has no plan, so compliance changes nothing." * (
            main.cell.plan == NO_PLAN
        )
        page.sections["Which assumption matters"] = [
            f"Each was moved in turn, for {main.cell.region} ({main.cell.case}).{no_plan}",
            Chart.of("How each assumption moves the 90% time", partial(plot_sensitivity, varied)),
        ]
    page.sections["Method"] = _method(data, len(study.seeds))
    if said := [(text,) for text in (*study.warnings, *data_of(study.scenario).warnings)]:
        page.sections["Cautions"] = [
            "The program drew attention to these points, in the data and in the runs.",
            Grid(("Caution",), said, 1, "Cautions"),
        ]
    seeds = " to ".join(dict.fromkeys(map(str, (study.seeds[0], study.seeds[-1]))))
    keys = {key for own in data.cells for key in own.cell.keys}
    page.sections["Inputs and assumptions"] = sections.inputs(study.scenario, seeds, varied=keys)
    return page


def _cards(row: Row, *, is_alone: bool) -> list[Card]:
    where = "hours:minutes" if is_alone else f"{row['region']}, {row['case']}"
    cards = [
        Card(f"{share}% out after", time_or_never(time), where, time is None)
        for share in TIMES
        for time in [row["clearance_s"][share]]
    ]
    cards.append(Card("Vehicles", whole(row["vehicles"]), f"with about {row['people']:,} people"))
    for key, label in (("trapped", "Cut off"), ("caught", "Reached by the hazard")):
        cards += [Card(label, whole(row[key]), "vehicles", True)] * bool(row[key])
    if row.get("latest_order") == "found":
        cards.append(Card("Give the order by", words.latest_of(row), "on the hazard's clock"))
    return cards


def _zone_table(own: CellRuns) -> list[Part]:
    rows = zone_rows(own)
    if len(rows) < 2:
        return []
    lost = [key for key in ("trapped", "caught") if any(row[key] for row in rows)]
    order = ["Latest order"] * bool(own.orders)
    cells = [
        (
            row["zone"] or "No zone",
            whole(row["vehicles"]),
            *(time_or_never(row[f"clearance_{n}_s"]) if row["vehicles"] else "" for n in TIMES),
            *(whole(row[key]) for key in lost),
            *(words.latest_of(row) for _ in order),
        )
        for row in rows
    ]
    headings = "Zone", "Vehicles", "90% out", "100% out", *map(str.title, lost), *order
    return [Grid(headings, cells, 1, "Zones, when all of them leave together")]


def _grids(
    rows: Sequence[Row], text_of: Callable[[Row], str], title: str, *, is_text: bool = False
) -> list[Part]:
    """So many cases to a table that it fits a printed page. Each cell opens its curve."""
    numbers = {id(row): number for number, row in enumerate(rows)}
    headings, cells = words.grid_of(
        rows, lambda row: Link.to(f"cell-{numbers[id(row)]}", text_of(row))
    )
    grids: list[Part] = []
    for first in range(1, len(headings), _MOST_CASES_ABREAST):
        own = slice(first, first + _MOST_CASES_ABREAST)
        part = [(row[0], *row[own]) for row in cells]
        texts = 1 + len(headings[own]) * is_text
        grids.append(Grid((headings[0], *headings[own]), part, texts, title, "matrix"))
    return grids


def _time_tables(data: StudyData, rows: Sequence[Row]) -> list[Part]:
    parts: list[Part] = [
        "Times are hours and minutes from the start, and the brackets give their range over runs "
        "with different random draws. On a screen, each cell opens its curve."
    ]
    for share in TIMES:
        parts += _grids(
            rows, partial(words.time_with_range, share=share), f"Until {share}% are out"
        )
    if any("change_s" in row for row in rows):
        bases = listing([*dict.fromkeys(row["base"] for row in rows if "base" in row)], 10)
        title = f"Minutes added to the 90% time, beside the base case ({bases})"
        parts += _grids(rows, partial(words.change_with_range, share="90"), title)
    parts += _grids(rows, lambda row: whole(row["vehicles"]), "Vehicles under the order")
    parts += _grids(rows, words.limit_of, "What limits the 90% time", is_text=True)
    for number, (row, own) in enumerate(zip(rows, data.cells, strict=True)):
        if own.runs:
            caption = (
                "The dashed line is the share that is ready to leave, and the solid one the share "
                f"that is out. The limit: {words.limit_of(row)}."
            )
            picture = curve_picture(own.runs[0]["curve"])
            parts.append(
                Popup(f"cell-{number}", f"{row['region']}: {row['case']}", picture, caption)
            )
    return parts


def _order_parts(data: StudyData, rows: Sequence[Row]) -> list[Part]:
    share = data.settings.caught
    lost = f"more than {100 * share:g}% of the vehicles are" if share else "somebody is"
    parts: list[Part] = [
        f"If the order is given later than this, {lost} reached by the hazard or cut off by it. "
        "The times are on the scenario's own clock, and are only as good as its forecast of the "
        "hazard.",
        *_grids(rows, words.latest_of, "The latest time for the order"),
    ]
    timed = [own for own in (data.cells[data.main], *data.cells) if own.orders]
    return [*parts, Chart.of("A map of the time to spare", partial(plot_margins, timed[0]), 1.35)]


def _development_parts(rows: Sequence[Row]) -> list[Part]:
    keys = ("delay_90_s", "delay_100_s", "mean_delay_s")
    cells = [
        (
            row["region"],
            f"{row['case']}, beside {row['base']}",
            whole(row["development"]["vehicles"]),
            *(
                "not all get out" if delay is None else f"{delay / 60:+.1f}"
                for delay in map(row["development"].get, keys)
            ),
        )
        for row in rows
    ]
    return [
        "These are the minutes by which the development delays those who already live there. Its "
        "own vehicles are on the roads, and are not counted in the times.",
        Grid(("Region", "Case", "New vehicles", "90% out", "100% out", "Average trip"), cells, 2),
    ]


def _method(data: StudyData, runs: int) -> list[Part]:
    regions = [(each.name, _region_in_words(each)) for each in data.settings.regions]
    cases = [
        (own.name, "; ".join(_case_in_words(own)) or "The scenario as given")
        for own in data.settings.cases
    ]
    parts: list[Part] = [
        "Every vehicle was followed from its home, through queues and junctions, until it left "
        f"its region. Each region was simulated {counted(runs, 'time')} in each case. The tables "
        "give the first run and the range of them all. Two cases are compared run by run, on the "
        "same random draws.",
        "The 90% time is the usual yardstick, since the 100% time hangs on the last few people to "
        "get ready.",
    ]
    if any(own.orders for own in data.cells):
        parts.append(
            "The latest order was found by moving all orders and warnings together, while the "
            "hazard and any closures, plan and buses keep their own times. It is for those who "
            "leave by car. It is the earliest of the runs' answers, to the minute for a region and "
            "to five minutes for a zone."
        )
    parts += [Grid(("Region", "Who is ordered out"), regions, 2)] * bool(regions)
    return parts + [Grid(("Case", "What it changes"), cases, 2)] * bool(cases)


def _region_in_words(region: RegionSettings) -> str:
    text = ", ".join(region.zones or ()) or "Everyone"
    if region.radius:
        text = f"Everyone within {region.radius / 1000:.3g} km of {region.lat}, {region.lon}"
    if region.reach:
        text += f", and up to {region.reach / 1000:.3g} km on a bearing of {region.downwind:g}°"
    return f"{text}. Warned: {', '.join(region.warned)}" if region.warned else text


def _case_in_words(case: CaseSettings) -> Iterator[str]:
    for key, value in keys_of(case).items():
        text = f"{value:.4g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
        yield f"{key.replace('.', ', ').replace('_', ' ')}: {text}".replace('"', "")
    if case.plan:
        yield f"the plan {case.plan}"
