"""Reading the polygons of the zone, and picking those that count."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evacsim.network.layers.features import POLYGONS, Features
from evacsim.network.layers.reading import Choice, read_layer
from evacsim.scenarios.format.keys import ZoneSettings
from evacsim.scenarios.reading.paths import existing
from evacsim.support.errors import InputError, listing, report_fault
from evacsim.support.ids import id_key
from evacsim.support.tables import Table


def read_zone(settings: ZoneSettings, label: str, folder: Path) -> Features:
    """All its features."""
    path = existing(settings.path, "zone.path", label, folder)
    features = read_layer(path, POLYGONS, Choice("zone", settings.layer, settings.crs))
    table = features.table.renamed(settings.columns, ("name",), f"{label}: zone.columns")
    return features._replace(table=table)


def named_zones(features: Features, settings: ZoneSettings) -> Features:
    """With a column `name`, if the file has one under any heading."""
    if "name" in features.table.columns:
        return features
    column = _naming_column(features.table, settings.names or ())
    return features._replace(table=features.table.renamed(column, ("name",), ""))


def chosen_zones(features: Features, settings: ZoneSettings, label: str) -> Features:
    """Those of the `named_zones` that count."""
    table = features.table
    if settings.names is None:
        return features
    if "name" not in table.columns:
        raise InputError(
            f"{table.source}: no column holds all of zone.names. {table.column_list()} Name the "
            'one to look in, with zone.columns = { name = "NAME" }.'
        )
    cells = table.text("name")
    keys = [*map(id_key, cells)]
    for name in (each for each in settings.names if id_key(each) not in keys):
        report_fault(
            InputError(
                f"{label}: zone.names: {table.source} has no zone {name!r}. Its zones are "
                f"{listing(sorted({*cells} - {''}), 40)}."
            )
        )
    return features.select(np.flatnonzero(np.isin(keys, [*map(id_key, settings.names)])))


def _naming_column(table: Table, names: Sequence[str]) -> dict[str, str]:
    """The column `zone`, or else the only one that holds all these names."""
    if "zone" in table.columns:
        return {"name": "zone"}
    wanted = {*map(id_key, names)}
    holding = [key for key, cells in table.columns.items() if wanted <= {*map(id_key, cells)}]
    return {"name": holding[0]} if wanted and len(holding) == 1 else {}
