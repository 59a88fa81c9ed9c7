"""The publishers' case counts, from a folder or downloaded once. Both are under CC BY 4.0."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import sweep


class MissingData(OSError):
    """A file could not be had. The message says what to fetch."""


@dataclass(frozen=True)
class Source:
    url: str
    sha256: str
    credit: str

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


UK = Source(
    "https://raw.githubusercontent.com/datasets/covid-19/"
    "f62a4f2019f112f7638a8625fdbeb39ab97350b7/data/countries-aggregated.csv",
    "fbb1fabdd1027e0922f31da881a41c092cd39ee229d980765bca7f66b79ff330",
    "COVID-19 Data Repository by the Center for Systems Science and Engineering at Johns Hopkins "
    "University. Dong, Du and Gardner (2020), doi:10.1016/S1473-3099(20)30120-1. CC BY 4.0.",
)
WUHAN = Source(
    "https://raw.githubusercontent.com/839Studio/Novel-Coronavirus-Updates/"
    "3fa16b1eb8aaf6668000344b013e50931a87f632/data.csv",
    "ca7ffc3ed5358b8f8b3379f8ee0dfb3f1374c993d4798f9939743f545016c9d9",
    'The Paper and Sixth Tone, "COVID-19 Updates". CC BY 4.0.',
)


def fetch(source: Source, folder: Path | None) -> Path:
    """The checked file. If a folder is named, nothing is downloaded."""
    remedy = (
        f"\n  Fetch {source.url}\n  into a folder, as {source.name}, "
        "and name the folder with --data or SWEEP_DATA."
    )
    if folder is not None:
        path = folder.expanduser() / source.name
        try:
            content = path.read_bytes()
        except OSError as error:
            raise MissingData(f"cannot read {path} ({error.strerror}).{remedy}") from error
        if hashlib.sha256(content).hexdigest() != source.sha256:
            raise MissingData(f"{path} is not the publisher's file: its SHA-256 differs.{remedy}")
        return path
    try:
        import pooch
    except ImportError as error:
        raise MissingData(f"a download needs Pooch: pip install pooch. Or:{remedy}") from error
    try:
        cache = pooch.os_cache("episweep-studies")
        return Path(pooch.retrieve(source.url, f"sha256:{source.sha256}", source.name, cache))
    except OSError as error:
        raise MissingData(f"the download failed ({type(error).__name__}).{remedy}") from error
    except ValueError as error:
        raise MissingData(f"the download's SHA-256 is not the publisher's.{remedy}") from error


def united_kingdom(folder: Path | None) -> pd.DataFrame:
    """Running totals by date, territories included."""
    table = sweep.read_table(fetch(UK, folder))
    rows = table[table["Country"] == "United Kingdom"].set_index("date")
    return rows.loc["2020-01-22":"2021-04-17", ["confirmed", "recovered", "deaths"]]


def wuhan(folder: Path | None) -> pd.DataFrame:
    """Running totals by report date. The original lists new cases, in several rows a day."""
    with _expecting(".*'2020年' in the column"):  # a note below the table
        table = sweep.read_table(fetch(WUHAN, folder))
    names = {
        "报道时间": "date",
        "新增确诊": "confirmed",
        "新增出院": "recovered",
        "新增死亡": "deaths",
    }
    rows = table.loc[table["城市"] == "武汉市", list(names)].rename(columns=names)
    return rows.groupby("date").sum().cumsum().loc["2020-01-30":"2020-04-22"]


def rates(counts: pd.DataFrame, population: float) -> pd.DataFrame:
    """Daily rates. Both publishers revised totals downwards, as docs/studies.md lists."""
    with _expecting("running totals fall"):
        return sweep.daily_rates(counts, population)


@contextmanager
def _expecting(message: str) -> Iterator[None]:
    """Silence one known quirk of a file whose checksum is fixed, and no other warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, sweep.SweepWarning)
        yield
