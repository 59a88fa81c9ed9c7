"""What a study leaves behind: figures, cubes and a table of claims."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from tabulate import tabulate

Cube = TypeVar("Cube", xr.Dataset, xr.DataArray)

# For lines drawn by hand, from the palette of Okabe and Ito as in `sweep.plot`.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
DATA: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 4, "color": "black"}


@dataclass
class Report:
    folder: Path
    data: Path | None = None
    small: bool = False
    format: str = "png"
    claims: list[tuple[str, str, str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def size(self, full: int, small: int) -> int:
        return small if self.small else full

    def path(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def save(self, name: str, cube: Cube) -> Cube:
        cube.to_netcdf(self.path(f"{name}.nc"), engine="h5netcdf")
        return cube

    @contextmanager
    def figure(self, name: str, panels: int = 1, **axes: Any) -> Iterator[Any]:
        """Give one Axes, or a row of them, and save the figure afterwards."""
        width, height = (6.4 if panels == 1 else 5.4 * panels), 4.6 if axes else 4.0
        figure = Figure((width, height), layout="constrained")
        yield (row := figure.subplots(1, panels, subplot_kw=axes))
        _tidy(np.atleast_1d(row))
        figure.savefig(self.path(f"{name}.{self.format}"), dpi=self.size(200, 50))

    def claim(self, text: str, published: str, ours: str, holds: Any) -> None:
        self.claims.append((text, published, ours, "holds" if holds else "does not hold"))

    def note(self, text: str) -> None:
        self.notes.append(text)

    def finish(self) -> str:
        """Save the claims, and return them as Markdown."""
        table = pd.DataFrame(self.claims, columns=["Claim", "Published", "Ours", "Verdict"])
        table.to_csv(self.path("claims.csv"), index=False)
        rows = tabulate(self.claims, list(table), "github", disable_numparse=True)
        text = "\n\n".join([rows, *self.notes]) + "\n"
        self.path("claims.md").write_text(text, encoding="utf-8")
        return text


def _tidy(row: Any) -> None:
    """Open the frames of line plots, and let panels with the same legend share one."""
    flat = [ax for ax in row if ax.name != "3d"]
    for ax in flat:
        if not ax.findobj(QuadMesh):
            ax.spines[["top", "right"]].set_visible(False)
    legends = [ax.get_legend() for ax in flat if ax.get_legend()]
    if len({tuple(text.get_text() for text in legend.texts) for legend in legends}) == 1:
        for legend in legends[:-1]:
            legend.remove()
