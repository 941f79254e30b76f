"""Training curves."""

from matplotlib.ticker import MaxNLocator

from geolearn.callbacks.report.charts import new_chart, png

_TITLES = {
    "train/loss": "Training loss",
    "val/miou": "Validation mIoU",
    "val/ahc": "Validation hierarchical cost",
    "val/soft_oa": "Validation probability of the true class",
    "val/oa": "Validation accuracy",
    "val/retrieval": "Validation retrieval accuracy",
    "val/cover_error": "Validation cover error",
    "val/pq": "Validation panoptic quality",
    "val/sq": "Validation outline quality",
    "val/rq": "Validation detection quality",
    "val/volume_iou": "Validation volume IoU",
}


def curve_pictures(history: list[dict[str, float]], best: dict[str, float]) -> dict[str, bytes]:
    """A PNG by title for each logged figure. A dot marks the `best` epoch."""
    names = sorted({name for epoch in history for name in epoch} - {"epoch", "val/chance"})
    pictures = {}
    for name in names:
        logged = [epoch for epoch in history if name in epoch]
        axes = new_chart(3.6, 2.3)
        axes.plot([e["epoch"] for e in logged], [e[name] for e in logged], color="#23689b")
        if name in best:
            axes.plot(best["epoch"], best[name], "o", color="#d1553f")
        axes.set_xlabel("epoch", color="#5c6773", fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        pictures[_TITLES.get(name, name)] = png(axes)
    return pictures
