"""Drivers' response to a heatmap, and learning it from observed moves."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from courierlab.datasets.errors import InputError
from courierlab.datasets.zones import response as law
from courierlab.datasets.zones.learning import update_response
from courierlab.datasets.zones.response import make_response, transition
from courierlab.policies.zones import ZoneDecision
from courierlab.workers.zones.run import run_day
from reference.zone_models import chances
from support.zones import KEY, zone_day

FIXED = (law.MOVE_FIXED_FLEET,)
OPEN = (law.MOVE_ENTER_EXIT, law.EXIT, law.ENTER)
NORTH, WEST, CENTRAL, SOUTH, OUTSIDE = 2, 3, 4, 5, 9


def heated(*zones):
    return 2 * np.isin(np.arange(9), zones)


@pytest.mark.parametrize("tables", [FIXED, OPEN])
def test_chances_follow_equation_4_6(tables):
    """The compiled law equals the plain one on random maps, lone zones included."""
    rng = np.random.default_rng(0)
    for _ in range(100):
        borders = np.triu(rng.random((6, 6)) < 0.4, 1)
        borders, heat = borders | borders.T, rng.integers(3, size=6)
        ours = transition(make_response(borders, *tables), heat)
        assert ours == pytest.approx(chances(heat, borders, *tables))
        assert ours.sum(axis=1) == pytest.approx(1)


def test_the_worked_epoch_of_section_4_5_2():
    """Central's drivers stay with chance 0.7, go west with 0.1 and log out with 0.2."""
    response = zone_day(enter_exit=True).rules.response
    row = transition(response, heated(WEST, CENTRAL))[CENTRAL]
    assert row[[CENTRAL, WEST, OUTSIDE]] == pytest.approx([0.7, 0.1, 0.2])


def test_scales_give_the_sensitivity_cases():
    """Section 4.5.5 halves a chance, and those drivers stay instead."""
    slow = zone_day(response={"move_scale": 0.5}).rules.response
    assert transition(slow, heated(CENTRAL))[NORTH, [NORTH, CENTRAL]] == pytest.approx([0.55, 0.45])
    loyal = zone_day(enter_exit=True, response={"exit_scale": 0.5}).rules.response
    assert transition(loyal, heated())[NORTH, [NORTH, OUTSIDE]] == pytest.approx([0.55, 0.45])


@pytest.mark.parametrize(
    ("response", "complaint"),
    [
        ({"move": [[0, 1], [0, 0]]}, "match"),
        ({"move": [[0, 0.9, 0.9], [0, 0, 0], [0, 0, 0]]}, r"more than 1 at \[0\]\[1\]"),
    ],
)
def test_tables_that_do_not_fit_are_refused(response, complaint):
    with pytest.raises(InputError, match=complaint):
        zone_day(enter_exit=True, response=response)


def test_update_is_the_dirichlet_posterior_mean():
    """It applies to every heatmap that looks the same from that zone, and to no other."""
    prior, heat = zone_day().rules.response, heated(NORTH, WEST)
    moves, seen = np.zeros((10, 10), int), [NORTH, WEST, CENTRAL]
    moves[CENTRAL, seen] = 1, 7, 12
    learned = update_response(prior, [(heat, moves), (heat, moves)], strength=5)
    posterior = stats.dirichlet(5 * np.array([0.45, 0.45, 0.1]) + [2, 14, 24]).mean()
    assert transition(learned, heat)[CENTRAL, seen] == pytest.approx(posterior)
    assert transition(learned, heated(NORTH, WEST, 0))[CENTRAL, seen] == pytest.approx(posterior)
    assert (transition(learned, heat)[SOUTH] == transition(prior, heat)[SOUTH]).all()
    assert (transition(learned, heated(NORTH)) == transition(prior, heated(NORTH))).all()


def test_a_runs_own_moves_teach_its_response(tmp_path, caplog):
    """Moves recorded under reluctant drivers pull the default response over to theirs."""
    heatmaps = [heated(CENTRAL, SOUTH, 0), heated(1, WEST, 7), np.ones(9, int)]

    class Cycling:
        def decide(self, view):
            return ZoneDecision(0 * view.ready, heat=heatmaps[view.epoch % 3])

    truth = zone_day(supply=10, enter_exit=True, response={"move_scale": 0.3, "exit_scale": 0.2})
    moves = pl.DataFrame(run_day(truth, Cycling(), KEY, "moves").tables["zone_moves"])
    moves.with_columns(pl.col("heat").fill_nan(None)).write_parquet(tmp_path / "moves.parquet")
    learned = zone_day(enter_exit=True, response={"observed": str(tmp_path / "moves.parquet")})

    def error(day):
        laws = day.rules.response, truth.rules.response
        return max(np.abs(transition(laws[0], h) - transition(laws[1], h)).max() for h in heatmaps)

    assert error(learned) < 0.05 < 0.5 < error(zone_day(enter_exit=True))
    assert f"learned from {100 * truth.drivers.sum():,} moves. Dropped: none" in caplog.text


def _moves_file(tmp_path, *rows):
    names = zone_day().rules.city.names
    lines = ["epoch,zone,heat,to,drivers", *(f"1,{name},0,{name},0" for name in names), *rows]
    (tmp_path / "moves.csv").write_text("\n".join(lines))
    return {"observed": str(tmp_path / "moves.csv")}


def test_unusable_moves_are_counted(tmp_path, caplog):
    rows = "1,west,0,north,4", "1,west,0,far_southeast,2", "1,west,,outside,1", "2,west,1,north,7"
    zone_day(response=_moves_file(tmp_path, *rows))
    assert "learned from 4 moves. Dropped: 7 in an epoch that" in caplog.text
    assert "3 not to a neighbour" in caplog.text


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("1,wets,0,north,1", "row 11.*no zone 'wets'. Did you mean 'west'"),
        ("2,west,3,north,1", "row 11"),
        ("1,west,1,north,1", "two levels in one epoch"),
        ("2,west,1,north,1", "no move can be used"),
    ],
)
def test_bad_moves_are_refused(tmp_path, row, complaint):
    with pytest.raises(InputError, match=complaint):
        zone_day(response=_moves_file(tmp_path, row))
