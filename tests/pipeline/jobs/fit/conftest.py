"""A small world with a known truth, its bare log, and a twin fitted to that."""

import shutil

import pytest

from courierlab import pipeline
from courierlab.pipeline.experiments.variants import open_scenario
from courierlab.pipeline.studies.twin.planted import platform_log


@pytest.fixture(scope="package")
def truth():
    noisy = {"late_food_share": 0.3, "travel_noise": 0.25, "decline_chance": 0.2}
    return {"source": "city", "orders_per_day": 200, **noisy}


@pytest.fixture(scope="package")
def log(truth):
    return platform_log(open_scenario("truth", truth).opened, "rolling-horizon", 2, 8)


@pytest.fixture(scope="package")
def fitted(log, tmp_path_factory):
    """The folder and the fit. Tests that change the folder take `city`, a copy."""
    folder = tmp_path_factory.mktemp("twin")
    log.write_parquet(folder / "log.parquet")
    pipeline.import_orders(folder / "log.parquet", folder / "city")
    found = pipeline.fit(folder / "city", incumbent="rolling-horizon", effort=0.4, serial=True)
    return folder / "city", found


@pytest.fixture
def city(fitted, tmp_path):
    return shutil.copytree(fitted[0], tmp_path / "city")
