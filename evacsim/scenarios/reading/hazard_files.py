"""Reading the files of a scenario's hazards."""

from pathlib import Path

from evacsim.network.layers.features import POLYGONS, Features
from evacsim.network.layers.reading import Choice, read_layer
from evacsim.scenarios.format.hazard_keys import HazardSettings
from evacsim.scenarios.reading.paths import existing


def read_hazard(settings: HazardSettings, key: str, label: str, folder: Path) -> Features:
    """`key` is such as "hazards.1"."""
    path = existing(settings.path, f"{key}.path", label, folder)
    features = read_layer(path, POLYGONS, Choice(key, settings.layer, settings.crs))
    table = features.table.renamed(settings.columns, ("time",), f"{label}: {key}.columns")
    return features._replace(table=table)
