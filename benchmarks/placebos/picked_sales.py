"""Three cities' real sales, and fake policies on land that is picked as a council might pick it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Transformer

from benchmarks.placebos.fake_maps import SHAPES, Random, fake_map, real_rows
from benchmarks.placebos.picked_land import MANY, lowest
from estimators.periods import QUARTERS
from estimators.prices.did import SalesSample
from estimators.prices.many_dates import Timeline
from tests.support import DATA

PICKS = ("random", "cheap", "dear", "centre", "lately fell", "lately rose")


@dataclass(frozen=True)
class City:
    sales: pd.DataFrame
    """With `area`, `month`, `price`, `floor_area`, the controls, and `x` and `y` in metres from
    the city's centre."""
    controls: list[str]

    @classmethod
    def of(
        cls, rows: pd.DataFrame, crs: str, centre: tuple[float, float], controls: list[str]
    ) -> "City":
        x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*centre)
        month = 12 * rows.date.dt.year + rows.date.dt.month - 1
        sales = rows[["date", "price", *controls]].assign(
            area=pd.factorize(rows.area)[0], month=month, x=rows.x - x, y=rows.y - y
        )
        return cls(sales, controls)


def seattle() -> City:
    rows = real_rows("seattle", "sales")
    rows = rows.assign(area=rows.tract)
    return City.of(rows, "EPSG:32610", (-122.335, 47.608), ["floor_area", "age", "lot_sf"])


def singapore() -> City:
    rows = pd.read_csv(DATA / "singapore" / "resales.csv.gz", parse_dates=["date"]).dropna()
    to_metres = Transformer.from_crs("EPSG:4326", "EPSG:32648", always_xy=True)
    rows["x"], rows["y"] = to_metres.transform(rows.lon, rows.lat)
    controls = ["floor_area", "age", "storey"]
    return City.of(_on_grid(rows, 1000), "EPSG:32648", (103.851, 1.284), controls)


def toledo() -> City:
    rows = pd.read_csv(DATA / "toledo" / "sales.csv.gz", parse_dates=["date"])
    return City.of(
        _on_grid(rows, 1500), "EPSG:32122", (-83.54, 41.65), ["floor_area", "age", "lot"]
    )


CITIES: dict[str, Callable[[], City]] = {
    "Seattle": seattle,
    "Singapore": singapore,
    "Toledo": toledo,
}


def fake_policy(city: City, pick: str, rng: Random) -> SalesSample:
    """The sales within three years of a random date, with at least two years on each side."""
    month = city.sales.month
    began = rng.integers(month.min() + 24, month.max() - 22)
    sales = city.sales[month.between(began - 36, began + 35)]
    sales = sales.assign(post=sales.month >= began)
    return SalesSample(sales.assign(treated=picked(sales, pick, rng)), sales[city.controls])


def picked(sales: pd.DataFrame, pick: str, rng: Random) -> np.ndarray:
    """Whether each sale is treated. A council takes a fifth to a half of the areas.

    It sees only the earlier sales. "Lately" is the last year, against the years before.
    """
    if pick == "random":
        return fake_map(rng.choice(list(SHAPES)), sales.assign(tract=sales.area), rng)
    earlier = sales[~sales.post]
    price = np.log(earlier.price / earlier.floor_area)
    price -= price.groupby(earlier.month).transform("mean")
    is_late = earlier.month > earlier.month.max() - 12
    level, late, early = (
        prices.groupby(earlier.area).mean() for prices in (price, price[is_late], price[~is_late])
    )
    if pick == "centre":
        distance = np.hypot(earlier.x, earlier.y).groupby(earlier.area).mean()
        areas = distance.index[distance <= distance.quantile(rng.uniform(*MANY))]
    else:
        run = late - early
        score = {"cheap": level, "dear": -level, "lately fell": run, "lately rose": -run}[pick]
        areas = score.index[lowest(score.to_numpy(), rng)]
    return sales.area.isin(areas).to_numpy()


def in_waves(sample: SalesSample, rng: Random) -> tuple[Timeline, SalesSample]:
    """The same land, with each area treated from the next quarter, or 6 or 12 months later."""
    sales = sample.sales
    first = QUARTERS.of(sales.date[sales.post].min()) + 1
    days = pd.to_datetime([QUARTERS.first_day(first + wait) for wait in (0, 2, 4)])
    began = pd.Series(rng.choice(days, sales.area.max() + 1)[sales.area], sales.index)
    timeline = Timeline(QUARTERS, QUARTERS.between(sales.date.min(), sales.date.max()))
    placed = timeline.placed(sales.assign(began=began.where(sales.treated)))
    return timeline, SalesSample(placed, sample.controls)


def _on_grid(rows: pd.DataFrame, side_m: float) -> pd.DataFrame:
    return rows.assign(area=rows.groupby([rows.x // side_m, rows.y // side_m]).ngroup())
