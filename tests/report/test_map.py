from functools import partial

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from omphale_dag import InputError
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.document import Chart
from omphale_dag.results.report.language import language
from omphale_dag.results.report.maps import growth_map
from omphale_dag.results.report.shapes import zone_shapes
from omphale_dag.study.study import Study
from tests.report.support import charts, drawn, section, square, subject, write_map


def mapped(change, **rings):
    polygons = [(zone, [np.array(ring, dtype=float) for ring in own]) for zone, own in rings.items()]
    labels = {zone: zone for zone in change}
    return drawn(
        Chart("", "", partial(growth_map, say=language("en"), polygons=polygons, change=change, labels=labels))
    )


def colour_at(axes, x, y):
    axes.figure.set_size_inches(5, 5)  # as large as in a report, or the labels would cover the zones
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    column, row = axes.transData.transform((x, y)).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[-row, column] / 255)


def test_each_zone_has_the_colour_of_its_class_and_a_hole_stays_empty():
    rings = {"a": [square(1000, 1000, 100), square(1010, 1010, 20)], "b": [square(1100, 1100, 100)]}
    axes, legend = mapped({"a": -0.05, "b": 0.27}, **rings)
    assert list(legend) == ["−10% to 0%", "+20% or more"]
    assert [colour_at(axes, 0.4, 0.1), colour_at(axes, 0.9, 0.6)] == [
        to_hex(k.get_facecolor()) for k in legend.values()
    ]
    assert colour_at(axes, 0.1, 0.1) == "#ffffff"


def test_the_name_of_a_ring_of_villages_is_not_written_on_its_town():
    axes, _ = mapped({"ring": 0.1}, ring=[square(1000, 1000, 100), square(1020, 1020, 60)])
    assert max(abs(np.subtract(axes.texts[0].get_position(), 0.5))) > 0.3


def test_overseas_zones_go_in_insets_and_do_not_shrink_the_mainland():
    rings = {"a": [square(0, 45)], "b": [square(1, 45)], "c": [square(1, 46)], "d": [square(55, -21)]}
    axes, _ = mapped(dict.fromkeys(rings, 0.1), **rings)
    boxes = [collection.get_paths()[0].get_extents() for collection in axes.collections]
    assert boxes[0].height == pytest.approx(0.5, abs=0.01)
    assert boxes[3].x1 < 0 < boxes[0].x0


def test_the_map_finds_the_property_that_names_the_zones(computed_study):
    features = [
        ({"INSEE": zone, "code": "x", "NOM": zone.title()}, square(n, 45)) for n, zone in enumerate(["city", "hills"])
    ]
    write_map(computed_study, "valley", *features, ({"INSEE": "elsewhere"}, square(5, 45)))
    document = describe(subject(computed_study, "trend"))
    chart = charts(section(document, "zones"))["Change in population, 2013–2050"]
    assert chart.note == "The map file has no outline for coast and suburbs."
    assert section(document, "zone-1").title == "City"


def test_a_zoning_of_whole_departements_borrows_their_outlines(study):
    write_map(
        study, "departements", *(({"code": c, "nom": f"Name {c}"}, square(int(c) % 9, 45)) for c in ("01", "34", "75"))
    )
    communes = Study(study).communes().query("departement in ['01', '34']")
    (study / "zonings" / "south.csv").write_text(
        "COMMUNE,ZONE\n" + "".join(f"{c},south\n" for c in communes["commune"])
    )
    shapes = zone_shapes(Study(study), "south")
    assert [zone for zone, _ in shapes.polygons] == ["south", "south"]
    assert shapes.names["75"] == "Name 75"
    assert not zone_shapes(Study(study), "valley").polygons


def test_any_zoning_takes_the_joined_outlines_of_its_communes(study):
    geography = Study(study).geography("valley")
    order = geography.zone_of.argsort(kind="stable")
    row = [({"code": geography.communes[commune]}, square(x, 45)) for x, commune in enumerate(order.tolist())]
    (study / "geography").mkdir()
    write_map(study, "communes", *row).replace(study / "geography/communes.geojson")
    for zoning in ("valley", "departements"):
        own = Study(study).geography(zoning)
        areas = dict.fromkeys(own.zones[: own.study_zones], 0.0)
        for zone, rings in zone_shapes(Study(study), zoning).polygons:
            areas[zone] += shapely.Polygon(rings[0], rings[1:]).area
        assert list(areas.values()) == [(own.zone_of == zone).sum() for zone in range(own.study_zones)]
    assert len(zone_shapes(Study(study), "valley").polygons) == geography.study_zones


@pytest.mark.parametrize(
    "content",
    [
        "not JSON",
        "[]",
        '{"features": [1]}',
        '{"features": []}',
        '{"features": [{"id": "city", "geometry": {"type": "Point", "coordinates": [1, 2]}}]}',
        '{"features": [{"id": "city", "geometry": {"type": "Polygon", "coordinates": [[[1, 2], [1], [NaN, 3]]]}}]}',
        '{"features": [{"id": "city", "geometry": {"type": "Polygon", "coordinates": [[]]}}]}',
    ],
)
def test_a_bad_map_is_refused_by_name(study, content):
    (study / "zonings" / "valley.geojson").write_text(content)
    with pytest.raises(InputError, match=r"zonings/valley\.geojson"):
        zone_shapes(Study(study), "valley")
