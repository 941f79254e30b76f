"""A tiny copy of PASTIS, in its true layout."""

import json

import numpy as np
import shapely
from pyproj import Transformer
from scenes import chessboard

BANDS = {"S2": 10, "S1A": 3, "S1D": 3}
DATES = [int(f"2019{month:02}15") for month in range(1, 13)]


def write_pastis(root, pixel_sets=False):
    """Ten patches of 32 pixels, two in each fold. Parcel 1 is void, and parcel 2 background."""
    features, rows = [], ["ID_PARCEL,ID_PATCH,Label,Fold,GF_area"]

    def save(path, array):
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        np.save(root / path, array)

    for index in range(10):
        name, fold = 10000 + index, index % 5 + 1
        classes, images = chessboard(32, 32, index)
        numbers = 1 + np.arange(16).reshape(4, 4).repeat(8, 0).repeat(8, 1)
        codes = np.select([numbers == 1, numbers == 2], [19, 0], classes + 1)
        properties = {"ID_PATCH": name, "Fold": fold, "TILE": "t30uxv"}
        for sensor, bands in BANDS.items():
            values = images.repeat(2, axis=0)[:, np.arange(bands) % 2]
            values = (
                values.astype(np.int16) if sensor == "S2" else (values / -200).astype(np.float16)
            )
            # Keys in the order of text, where 10 precedes 2.
            dates = dict(sorted((str(n), date) for n, date in enumerate(DATES)))
            properties[f"dates-{sensor}"] = json.dumps(dates) if index % 2 else dates
            if not pixel_sets:
                save(f"DATA_{sensor}/{sensor}_{name}.npy", values)
            for number in range(3, 17) if pixel_sets else ():
                pixels = values[..., numbers == number][..., : 9 * (number != 5)]
                save(f"DATA_{sensor}/{sensor}_{name}{number}.npy", pixels)
        rows += [f"{name}{n},{name},{codes[numbers == n][0]},{fold},{n}" for n in range(3, 17)]
        save(
            f"ANNOTATIONS/TARGET_{name}.npy",
            np.stack([codes, 0 * codes, 0 * codes]).astype(np.uint8),
        )
        save(f"INSTANCE_ANNOTATIONS/INSTANCES_{name}.npy", numbers * (codes > 0))
        project = Transformer.from_crs("EPSG:32630", "EPSG:2154", always_xy=True).transform
        square = shapely.box(600_000 + 320 * index, 5_500_000, 600_320 + 320 * index, 5_500_320)
        outline = shapely.transform(square, project, interleaved=False)
        features.append({"properties": properties, "geometry": outline.__geo_interface__})
    (root / "metadata.geojson").write_text(json.dumps({"features": features}))
    norms = {f"Fold_{n}": {"mean": [1000 * n] * 10, "std": [500] * 10} for n in range(1, 6)}
    (root / "NORM_S2_patch.json").write_text(json.dumps(norms))
    if pixel_sets:
        (root / "metadata_parcel.csv").write_text("\n".join(rows))
    return root
