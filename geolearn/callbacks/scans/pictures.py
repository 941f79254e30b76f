"""Pictures of scans."""

import numpy as np

from geolearn.callbacks.points.pictures import PointPictures, ShownCloud
from geolearn.data.reader import StoredPiece

# Metres. The few points beyond would shrink the rest.
_SHOWN_RANGE = 30.0


class ScanPictures(PointPictures):
    """Draws the last scan of each of the first `tiles` sequences, as it has the most past."""

    def chosen(self, pieces: list[StoredPiece]) -> list[int]:
        last = {own.source.files: index for index, own in enumerate(pieces)}
        return list(last.values())[: self.tiles]

    def shown(self, stored: StoredPiece, predicted: np.ndarray) -> ShownCloud:
        piece = stored.load()
        points, path = piece.structure.points[:, :3], piece.context.path
        near = np.hypot(points[:, 0], points[:, 1]) < _SHOWN_RANGE
        title = f"Sequence {stored.source.name}, scan {path.stem}"
        if near.any() and not near.all():
            title += f", within {_SHOWN_RANGE:g} m"
        near |= not near.any()
        return ShownCloud(title, points[near], piece.context.labels[near], predicted[near])
