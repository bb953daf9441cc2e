"""The map of the study area and its distance bands. It shows no rates, so that a place can be chosen without them."""

import holoviews as hv
import numpy as np

from ...models.wording import distance
from ...outputs.scales import INK, Scale
from ...outputs.shapes import crosses_180
from ...views.frame.host import prepare_notebook
from ...views.live import Layer
from ...views.maps.areas import AreaMap
from ...views.maps.live_map import plot_of
from .report import band_colors
from .result import InquiryResult


class InquiryMap(AreaMap):
    """Makes the layers for any inquiry into one data set."""

    def layers(self, result: InquiryResult) -> dict[str, Layer]:
        """The layers, bottom first."""
        place = result.place
        n_bands = len(place.limits)
        hover = {
            "Area": list(self.data.labels),
            "Distance": [distance(float(f"{length:.2g}"), self.data.distance_unit) for length in place.distances],
        }
        scale = Scale(tuple(range(1, n_bands + 1)), band_colors(n_bands))
        ticks = [*scale.ticks, "none"]
        layers = self.colored(place.bands, hover, "Distance band", scale, ticks=ticks, between=False, always_key=False)
        border = self.outline(tuple(result.study_area))
        return layers | {
            "study_area": self.canvas.lines(border, "Study area", on_top=True, color=INK, line_width=2.4),
            "source": self.marks(np.array(place.source or [])),
        }


def plot(result: InquiryResult, *, insets: bool = True) -> hv.Overlay:
    """Return the map as a standalone plot."""
    prepare_notebook()
    inquiry_map = InquiryMap(result.data, with_insets=insets)
    return plot_of(result, inquiry_map.canvas, inquiry_map.layers(result), torn=crosses_180(inquiry_map.shapes))
