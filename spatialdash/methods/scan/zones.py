"""The scan's zones, which may also be centered on a grid or grow along a network."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, keyword, public
from ...data.phrases import counted, listing
from ...data.sheet import Sheet
from ...models.centers import CenterPlaces, center_places
from ...models.zones import NoZoneError, ZoneRules
from ...settings import Rows
from ...stats.network import Paths
from ...stats.shapes import ELLIPSES, Ellipses, stretched
from ...stats.zones import Rebuilt, Zones, built_or_not


@dataclass(frozen=True)
class ScanZones(ZoneRules):
    """`ZoneRules` with the settings `centers` and `network`. `sizes` replaces the data's own sizes of the areas.

    In an iterative scan, `data` holds the remaining areas, and centers and links are located in the `whole` map.
    """

    centers: Any = None
    network: Rows | None = None
    like_satscan: bool = False
    sizes: np.ndarray | None = None
    whole: AreaData | None = None

    @property
    def has_grid(self) -> bool:
        """Whether the centers differ from the areas. SaTScan still centers zones on areas that it has removed."""
        keeps_centers = self.like_satscan and self.whole is not None and self.shape != "flexible"
        return self.centers is not None or (keeps_centers and self.network is None)

    def zones(self, notes: list[str]) -> Zones | Rebuilt:
        if self.network is not None or self.has_grid:
            self.claim_zones()
        if self.network is not None:
            zones = built_or_not(self._paths(notes), self.workers)
            self._check_fit(zones, notes)
            return zones
        if not self.has_grid:
            return super().zones(notes)
        grid = center_places(self._located, self.centers, None, notes)
        build: Any = self._circles(max_areas=self.max_areas, centers=grid.places)
        if self.shape == "ellipse":
            limits = {"radius": self.radius, "max_areas": self.max_areas, "centers": self._flat_centers}
            build = Ellipses.of(self.data.ground.flat, self._size, self._largest_size, self.ellipse_weights, **limits)
        zones = built_or_not(build, self.workers)
        reached = np.zeros(len(self.data), bool)
        for _, part in zones.parts():
            reached[part.members] = True
        if not self._size[reached].any():
            raise NoZoneError(
                f"No zone around the centers holds an area. Raise {keyword('fractpop')} or {keyword('radius')}, or add "
                f"{keyword('centers')}."
            )
        if (missed := ~reached & (self._size > 0)).any():
            notes.append(
                public(
                    f"No zone around the centers reaches {counted(int(missed.sum()), self.data.noun)}, which cannot be "
                    "in any cluster. To test the whole map, add centers.",
                    code="areas_unreached",
                )
            )
        return zones

    def count(self) -> float:
        return super().count() * (1 if self.centers is None else len(self.centers) / len(self.data))

    def smaller(self, fractpop: float | None, radius: float | None = None) -> "ScanZones":
        """Return a copy of the rules with these tighter limits."""
        radii = [limit for limit in (self.radius, radius) if limit is not None]
        return replace(self, fractpop=min(self.fractpop, fractpop or 1), radius=min(radii, default=None))

    @cached_property
    def grid(self) -> CenterPlaces:
        """Where the zones are centered."""
        return center_places(self._located, self.centers, None, [])

    def centers_within(self, center: int, shape: int, areas: np.ndarray) -> np.ndarray:
        """Return the indices of the centers inside the zone of these `areas`. `shape` is a row of `ELLIPSES`."""
        if not self.has_grid:
            return areas
        places, centers = self.data.ground.places[areas], self.grid.places
        if self.shape == "ellipse":
            places, centers = (
                stretched(xy, *ELLIPSES[shape]) for xy in (self.data.ground.flat[areas], self._flat_centers)
            )
        reach = np.linalg.norm(places - centers[center], axis=1).max()
        return np.flatnonzero(np.linalg.norm(centers - centers[center], axis=1) <= reach * (1 + 1e-12))

    @property
    def sentence(self) -> str:
        sentence = super().sentence
        if self.network is not None:
            paths = "the first paths found, as in SaTScan," if self.like_satscan else "the shortest paths"
            return f"{sentence} Distances were the lengths of {paths} along a network."
        return sentence

    @property
    def centers_text(self) -> str:
        is_given = self.centers is not None and self.network is None
        return f"{len(self.grid.xy):,} given points" if is_given else super().centers_text

    @property
    def _size(self) -> np.ndarray:
        return super()._size if self.sizes is None else self.sizes

    @property
    def _located(self) -> AreaData:
        return self.data if self.whole is None else self.whole

    @cached_property
    def _flat_centers(self) -> np.ndarray:
        ground = self._located.ground
        are_areas = self.centers is None or isinstance(self.centers, tuple)
        return ground.flat[self.grid.rows] if are_areas else ground.flat_at(self.grid.xy)

    @cached_property
    def _links(self) -> tuple[pd.Index, np.ndarray, np.ndarray]:
        """The node ids (areas, then junctions), each link's two node positions, and each link's length."""
        assert self.network is not None
        sheet = Sheet(self.network.table, "The network")
        start, end, length = sheet.frame.columns
        names = np.column_stack([sheet.ids(start), sheet.text(end)])
        names[:, 1] = np.where(names[:, 1] == "", names[:, 0], names[:, 1])  # a place with no link
        ids = self.data.column("id")
        nodes = pd.Index(pd.unique(np.concatenate([ids, names.ravel()])), object)
        ends = nodes.get_indexer(names.ravel()).reshape(-1, 2)
        if not (ends < len(ids)).any():
            raise DataError(
                f"The network has ids such as {names[0, 0]!r}, and none is an area's. The areas' ids are "
                f"{listing(list(ids))}. Write them the same way in both."
            )
        given = sheet.text(length) != ""
        lengths = np.zeros(len(ends))
        lengths[given] = sheet.only(given).numbers(length, negative=False) if given.any() else 0
        measured = ~given & (ends[:, 0] != ends[:, 1])
        rows = pd.Index(self._located.column("id")).get_indexer(nodes)[ends]
        unplaced = measured & (rows < 0).any(axis=1)
        sheet.refuse(unplaced, None, "a link has no length, and an end that is not an area", "Give its length.")
        ground = self._located.ground
        lengths[measured] = ground.between(*ground.places[rows[measured].T])
        return nodes, ends, lengths

    def _paths(self, notes: list[str]) -> Paths:
        nodes, ends, lengths = self._links
        ids = self.data.column("id")
        if junctions := list(nodes[len(ids) :]):
            notes.append(
                public(
                    f"The network has {counted(len(junctions), 'id')} that no area has, such as {listing(junctions)}. "
                    "Paths may pass through them, as junctions. If they are areas, correct their ids.",
                    code="network_junctions",
                )
            )
        if (alone := ~np.isin(np.arange(len(ids)), ends)).any():
            notes.append(
                public(
                    f"The network leaves out {counted(int(alone.sum()), 'area')}, which can only be a cluster alone: "
                    f"{listing(list(self.data.labels[alone]))}. Add the links.",
                    code="network_incomplete",
                )
            )
        radius = math.inf if self.radius is None else self.radius
        limits = self._size, self._largest_size, radius, self.max_areas or len(ids), self.like_satscan
        return Paths.of(ends, lengths, np.argsort(ids.astype(str), kind="stable"), *limits)
