"""What is estimated directly, on logs of a simulator whose people behave in ways of their own."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special

from courierlab.datasets.calibration.contrasts import own_hours
from courierlab.datasets.calibration.discrepancy import is_seldom
from courierlab.datasets.calibration.priors import Prior, ranges_from
from courierlab.datasets.calibration.responses import ASSUMED_PAY_WEIGHT, _logit
from courierlab.datasets.calibration.speed import fit_pace, on_a_grid
from courierlab.datasets.calibration.twin import gather_evidence
from courierlab.datasets.logs.log import load_log
from courierlab.datasets.logs.provenance import derived_in
from courierlab.datasets.model.day import make_couriers, make_day, make_orders
from courierlab.datasets.model.rules import Rules
from courierlab.datasets.model.travel import uniform_travel
from courierlab.datasets.randomness.streams import DayKey
from courierlab.pipeline.execution.executor import Executor
from courierlab.pipeline.jobs.fit.likeness import agreement
from courierlab.pipeline.studies.foreign.city import OPENS, draw_city
from courierlab.pipeline.studies.foreign.dispatchers import Batched
from courierlab.pipeline.studies.foreign.judging import switchback, write_log
from courierlab.pipeline.studies.foreign.simulator import Played
from courierlab.policies.dispatch.nearest import Nearest
from courierlab.policies.slowed import slowed
from courierlab.workers.fitting import FitInputs
from courierlab.workers.simulation import simulate

DAYS = range(8)
PLAIN = replace(draw_city("develop", 0), interval=1.0)
LIVELY = replace(PLAIN, strength=dict.fromkeys(("refusals", "quitting", "grid", "weather"), 1.2))
SLACK = replace(LIVELY, load=0.75 * LIVELY.load)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    found = {}
    for name, city, full in (
        ("bare", PLAIN, False),
        ("plain", PLAIN, True),
        ("lively", LIVELY, True),
        ("slack", SLACK, False),
    ):
        write_log(
            city,
            folder := tmp_path_factory.mktemp(name) / "city",
            full,
            dict.fromkeys(DAYS, city.incumbent),
        )
        log = load_log(folder)
        pace = fit_pace(log, "manhattan" if on_a_grid(log) else "euclidean")
        found[name] = gather_evidence(log, [], derived_in(folder), pace)
    return found


def typical(evidence, **changes):
    prior = Prior(ranges_from(evidence, [], False))
    return prior.values(np.full(len(prior.free), 0.5) ** prior.powers) | changes


@pytest.mark.parametrize("lag", [0.0, 3.0])
def test_the_two_simulators_agree_on_a_plain_city_without_chance(lag):
    city = replace(PLAIN, noise=0.0, lag=lag, load=1.0)

    class Steady(type(city)):
        def day(self, number):
            day = city.day(number)
            day.couriers.pace[:] = 1.0
            return day

    played = Played(
        Steady(**{name: getattr(city, name) for name in city.__dataclass_fields__}), 0, "nearest"
    )
    orders, couriers = played.day.orders, played.day.couriers
    day = make_day(
        "day",
        make_orders(
            placed=orders.placed, pickup=orders.pickup, dropoff=orders.door, ready=orders.ready
        ),
        make_couriers(on=couriers.on, off=couriers.off, start=couriers.start),
        uniform_travel(city.speed),
        rules=Rules(*city.service),
    )
    ours = simulate(day, slowed(Nearest(), lag)).orders["dropoff_at"]
    assert ours == pytest.approx(played.times[-1], abs=1e-6)


def test_a_grid_and_wet_days_are_found_where_there_are_any(logs):
    assert (logs["plain"].pace.metric, logs["lively"].pace.metric) == ("euclidean", "manhattan")
    slowness = np.array([LIVELY.day(number).orders.luck.mean() for number in DAYS])
    found = logs["lively"].workforce.day_paces
    assert np.ptp(slowness) > 0.15 and found == pytest.approx(slowness / slowness.mean(), abs=0.04)
    assert np.ptp(logs["plain"].workforce.day_paces) < 0.03


@pytest.mark.parametrize(("calm", "lively"), [("plain", "lively"), ("bare", "slack")])
def test_a_log_shows_impatience_only_where_idle_couriers_quit(logs, calm, lively):
    low, high = logs[calm].workforce.staying.impatience()
    assert low == 0 and high < 1
    low, high = logs[lively].workforce.staying.impatience()
    assert 1 < low < 60 / (12 + np.log(2) * 28 / 1.2) < high


@pytest.mark.parametrize(
    ("name", "city", "impatience"), [("bare", PLAIN, 0), ("lively", LIVELY, 2)]
)
def test_planned_hours_are_recovered_from_what_was_worked(logs, name, city, impatience):
    staying, rng = logs[name].workforce.staying, np.random.default_rng(0)
    drawn = [staying.draw(day, 0.0, impatience, rng) for day in DAYS]
    planned = sum((c.off - c.on).sum() for c in (city.day(day).couriers for day in DAYS))
    assert sum((np.maximum(s.off, OPENS) - s.on.clip(OPENS)).sum() for s in drawn) == pytest.approx(
        planned, rel=0.08
    )
    rows = staying.stints.rows
    assert np.nansum(rows["last"] - rows["first"]) < 0.9 * planned


def test_a_bare_log_gives_the_couriers_of_its_peaks_and_lulls_though_many_got_no_order(logs):
    staying, rng = logs["slack"].workforce.staying, np.random.default_rng(0)
    drawn = [staying.draw(day, 0.0, 2.2, rng) for day in [*DAYS] * 4]
    true = [SLACK.day(day).couriers for day in DAYS]

    def on_duty(days, *minutes):
        at = np.array(minutes)[:, None]
        return np.mean([((day.on <= at) & (at < day.off)).sum(axis=1) for day in days], axis=0)

    for minutes, error in (((750, 1060, 1130, 1200), 0.06), ((610, 940, 1000), 0.25)):
        assert on_duty(drawn, *minutes) == pytest.approx(on_duty(true, *minutes), rel=error)
    missing = np.mean([len(day.on) for day in true]) - len(staying.stints.rows) / len(DAYS)
    assert np.mean([day.unseen.sum() for day in drawn]) == pytest.approx(missing, rel=0.3)
    day = logs["slack"].day(typical(logs["slack"], impatience=2.2), 0, DayKey(1, "a"))
    assert len({name.partition("#")[0] for name in day.courier_ids if "-" in name}) > 1


@pytest.mark.parametrize("name", ["bare", "plain", "lively", "slack"])
def test_an_idle_courier_gets_about_one_order_a_turn_as_a_turn_is_defined(logs, name):
    assert 0.9 < logs[name].workforce.staying.turns.rate < 1.45


def test_a_day_has_as_many_couriers_whichever_day_lends_their_shifts(logs):
    evidence, values = logs["slack"], typical(logs["slack"], impatience=2.2, courier_factor=1.0)
    hidden = [evidence.workforce.hidden([day], values) for day in DAYS]
    assert np.ptp(hidden) > 0.1
    own, *lent = (
        np.mean([len(evidence.again(values, 0, DayKey(k, "a"), crew).couriers) for k in range(12)])
        for crew in (0, int(np.argmin(hidden)), int(np.argmax(hidden)))
    )
    assert lent == pytest.approx([own, own], rel=0.02)


def test_couriers_who_start_far_from_restaurants_more_often_leave_without_an_order(logs):
    def never_used(metres):
        values = typical(logs["slack"], impatience=2.2, gathering=0.0, start_metres=metres)
        days = [(logs["slack"].day(values, n, key := DayKey(1, str(n))), key) for n in DAYS]
        offers = [simulate(day, Nearest(), key).offers for day, key in days]
        used = sum(len({*each["courier"][each["accepted"]]}) for each in offers)
        return sum(len(day.couriers) for day, _ in days) - used

    assert never_used(3000.0) > 1.5 * never_used(300.0) > 0


def test_offers_with_pay_give_what_a_bonus_does(logs):
    evidence = logs["lively"]
    assert logs["bare"].answers.ranges["pay_weight"] == ASSUMED_PAY_WEIGHT
    day = evidence.again(typical(evidence, refusal_share=0.25), 0, key := DayKey(1, "day"))
    ours = [
        simulate(replace(day, offer_bonus=np.array([bonus])), Nearest(), key)
        .offers["accepted"]
        .mean()
        for bonus in (0.0, 2.0)
    ]
    true = [
        Played(replace(LIVELY, bonus=b), 0, "nearest").figures()["accepted_share"] for b in (0, 2)
    ]
    assert ours[1] - ours[0] == pytest.approx(true[1] - true[0], rel=0.35)


def test_the_logit_is_that_of_a_general_optimiser():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(4000), rng.normal(size=(4000, 3))])
    yes = rng.random(4000) < special.expit(design @ [1, -0.3, 0.2, 1])
    best = optimize.minimize(
        lambda w: np.logaddexp(0, design @ w * (1 - 2 * yes)).sum(), np.zeros(4)
    )
    assert _logit(design, pl.Series(yes))[0] == pytest.approx(best.x, abs=0.01)


def test_days_keep_their_own_hours_only_if_they_have_any():
    rng, alike = np.random.default_rng(0), np.zeros(14, bool)
    assert own_hours([rng.normal(900, 120, 500) for _ in alike], alike) == 0
    assert own_hours([rng.normal(rng.normal(900, 40), 120, 500) for _ in alike], alike) == 1


def test_the_dispatcher_that_made_a_log_agrees_with_it_and_another_does_not(logs):
    evidence, worlds = logs["plain"], [typical(logs["plain"], gathering=0.0, door_minutes=0.0)]
    worlds[0] |= dict(zip(("pickup_service", "dropoff_service"), PLAIN.service, strict=True))
    right, wrong = (
        agreement(Executor(serial=True), FitInputs(evidence, (), named, None), worlds, 1)
        for named in (Nearest, Batched)
    )
    assert is_seldom(wrong) and not is_seldom(right) and right > 1.5 * wrong


def test_a_trials_days_get_the_hours_that_the_incumbent_would_have_shown(tmp_path):
    before, trial = dict.fromkeys(range(14), "nearest"), range(14, 28)
    mixed = switchback(LIVELY, "bundling", trial, tmp_path / "schedule.csv")

    def hours(name, rules, told):
        if not (folder := tmp_path / name).exists():
            write_log(LIVELY, folder, days=before | rules)
        log = load_log(folder)
        later = log.days[14:]
        evidence = gather_evidence(log, later, derived_in(folder), trial_days=later * told)
        values = typical(evidence, overtime_minutes=0.0, impatience=1.4, shift_extra=0.0)
        days = [evidence.day(values, day, DayKey(k, str(day))) for day in trial for k in range(3)]
        assert [len(day.orders) for day in days[::3]] == [*map(len, evidence.outcomes[14:])]
        return sum((day.couriers["off"] - day.couriers["on"]).sum() for day in days)

    untried = hours("untried", dict.fromkeys(trial, "nearest"), False)
    assert hours("tried", mixed, False) < 0.97 * untried
    assert hours("tried", mixed, True) == pytest.approx(untried, rel=0.02)
