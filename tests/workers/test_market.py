"""People who respond: against a plain version, under the audit, and by their properties."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from courierlab.datasets.errors import InputError
from courierlab.datasets.model.day import make_couriers, make_day, make_orders
from courierlab.datasets.model.market import accepts
from courierlab.datasets.model.rules import ACCEPTED_WORK, Pay, Rates, Rules
from courierlab.datasets.model.travel import uniform_travel
from courierlab.datasets.overlays.market import MarketSettings, overlay
from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.city import City
from courierlab.policies import Decision
from courierlab.policies.catalogue import POLICIES, policy_class
from courierlab.policies.state import BALKED, DELIVERED, OFFER, ORDER_STATE, STATUS_NAMES, TOO_FAR
from courierlab.workers.audit import AuditError, audit
from courierlab.workers.audit_market import PROBLEMS
from courierlab.workers.run import run_day
from courierlab.workers.simulation import IllegalDecision, Simulation, simulate
from reference.market import play
from support.days import Script, random_day, street, with_history

KEY = DayKey(1, "test")
NEED_MORE = {"incumbent", "as-logged", "remote"}
DISPATCHERS = [n for n, at in POLICIES.items() if at.startswith("dispatch.") and n not in NEED_MORE]
CHOOSY = {"accepting": {"willingness": 0.5}, "staying": {"idle_minutes": 20}}


def in_market(day, seed=0, **settings):
    settings = MarketSettings.model_validate({"market": True} | settings)
    return overlay(settings)(day, DayKey(seed, day.name))


def town(seed, **settings):
    rng = np.random.default_rng(seed)

    def places(count):
        return rng.uniform(0, 4000, count) + 1j * rng.uniform(0, 4000, count)

    placed, on = rng.uniform(600, 840, 70), rng.uniform(590, 780, 14)
    day = make_day(
        "town",
        make_orders(
            placed=placed, ready=placed + rng.uniform(3, 15, 70), dropoff=places(70),
            pickup=rng.choice(places(5), 70), tip=rng.choice([0, 0, 3], 70),
        ),
        make_couriers(
            on=on, off=on + rng.uniform(40, 150, 14), start=places(14), crowd=rng.random(14) < 0.8
        ),
        uniform_travel(300),
        rules=Rules(2, 4, after_off=ACCEPTED_WORK),
        pay=Pay(Rates(per_hour=12), Rates(per_order=4, per_km=0.5), 0.5, 30),
    )  # fmt: skip
    levers = {
        "offer_bonus": [{"start": "11:00", "end": "12:30", "bonus": 2}],
        "decline_raise": 0.5, "delivery_radius": 3500, "quote_padding": 5,
    }  # fmt: skip
    return in_market(day, seed, **{"market": CHOOSY} | levers | settings)


def test_a_plain_version_agrees_under_all_four_responses():
    seen = Counter()
    for seed in range(25):
        day = town(seed)
        record, (orders, couriers, offers) = simulate(day, "nearest"), play(day)
        made = record.offers[["offered_at", "order", "courier", "accepted"]].tolist()
        assert made == [offer[:4] for offer in offers]
        assert record.offers["pay"] == pytest.approx([offer[4] for offer in offers])
        assert record.couriers["off"] == pytest.approx([courier.off for courier in couriers])
        for row, order in zip(record.orders, orders, strict=True):
            assert STATUS_NAMES[row["status"]] == order.fate.replace("waiting", "expired")
            assert row["dropoff_at"] == pytest.approx(order.delivered_at, nan_ok=True)
            assert row["quote"] == pytest.approx(order.quote or np.nan, nan_ok=True)
            seen.update([order.fate, "late food"][: 1 + int(order.ready > order.row["ready"])])
        seen.update(np.sign(record.couriers["off"] - day.couriers["off"]).tolist())
        seen["declined"] += np.count_nonzero(~record.offers["accepted"])
    assert min(seen[what] for what in ("balked", "too far", "late food", "declined", -1, 1)) > 30


def first(rows):
    return np.flatnonzero(rows)[0]


def flip_an_answer(day, record):
    record.offers["pay"][first(~record.offers["accepted"])] = 1e6


def stay_too_long(day, record):
    record.couriers["off"][first(day.responding)] += 500


def order_anyway(day, record):
    record.orders["quote"][first(record.orders["status"] == BALKED)] = 1


def jump_the_queue(day, record):
    late = first(record.orders["ready"] > day.orders["ready"])
    record.orders["ready"][late] = day.orders["ready"][late]


@pytest.mark.parametrize(
    ("forge", "problem"),
    list(
        zip(
            (flip_an_answer, stay_too_long, order_anyway, jump_the_queue), PROBLEMS[1:], strict=True
        )
    ),
)
def test_the_audit_catches_a_forged_response(forge, problem):
    record = simulate(day := town(0), "nearest")
    audit(day, record)
    forge(day, record)
    with pytest.raises(AuditError, match=problem):
        audit(day, record)


def test_a_higher_bonus_never_turns_a_yes_into_a_no():
    rng, market, flips = np.random.default_rng(0), town(0).market, 0
    wanted = np.zeros(1, ORDER_STATE)[0]
    for courier, order in rng.integers(2**62, size=(2000, 2)).tolist():
        minutes, pays = rng.uniform(5, 60), np.sort(rng.uniform(0, 20, 6))
        offers = np.zeros(len(pays), OFFER)
        offers["pay"], offers["minutes"], offers["approach"] = pays, minutes, minutes / 4
        answers = [accepts(market, courier, order, offer, wanted) for offer in offers]
        assert answers == sorted(answers)
        flips += answers[0] != answers[-1]
    assert flips > 500


def lone_offer(seed, decisions, **settings):
    day = street({"placed": [0], "dropoff": 1500}, pay=Pay(Rates(per_order=3)))
    market = {"staying": False, "customers": False, "kitchens": False}
    return simulate(in_market(day, seed, market=market, **settings), Script(decisions))


def test_a_policy_wins_a_courier_by_paying_and_not_by_pestering():
    offer, won = Decision().assign(0, 0), 0
    refusers = [
        seed for seed in range(60) if not lone_offer(seed, {0: offer}).offers["accepted"][0]
    ]
    for seed in refusers:
        assert not lone_offer(seed, dict.fromkeys(range(30), offer)).offers["accepted"].any()
        record = lone_offer(seed, {0: offer, 1: Decision().assign(0, 0, bonus=30)})
        assert record.offers[["answered_at", "pay"]].tolist() == [(0.5, 3), (1.5, 33)]
        won += record.orders["status"][0] == DELIVERED
    assert won > 0.8 * len(refusers) > 10


@pytest.mark.parametrize("bonus", [-1, np.nan, np.inf])
def test_a_bonus_that_is_no_amount_is_refused(bonus):
    with pytest.raises(IllegalDecision, match="bonus"):
        lone_offer(0, {0: Decision().assign(0, 0, bonus=bonus)})


def test_a_policy_sees_the_answers_and_the_quoted_food_only():
    simulation, hidden = Simulation(day := town(3), "nearest"), 0
    truth = simulate(day, "nearest").orders["ready"]
    while not simulation.done:
        view = simulation.view
        assert not (view.offers["answered_at"] > view.now).any()
        assert not view.offers["accepted"][np.isnan(view.offers["answered_at"])].any()
        fresh = view.waiting[day.orders["ready"][view.waiting] > view.now]
        assert (view.orders["ready"][fresh] == day.orders["ready"][fresh]).all()
        hidden += np.count_nonzero(truth[fresh] > view.orders["ready"][fresh])
        simulation.step(simulation.decide())
    assert hidden


@pytest.mark.parametrize("name", [*DISPATCHERS, "as-logged", "incumbent"])
def test_every_dispatcher_runs_in_a_market_and_takes_no_for_an_answer(name):
    declined, again = 0, Counter()
    for seed in range(60 if name in NEED_MORE else 150):
        day = with_history(random_day(seed)) if name in NEED_MORE else random_day(seed)
        day = replace(day, surprises=replace(day.surprises, decline=0.0))
        slow = {"accepting": {"willingness": 0.5, "answer_minutes": (0, 0.5, 3)[seed % 3]}}
        day = in_market(day, seed, market=CHOOSY | slow, decline_raise=seed % 2)
        audit(day, record := simulate(day, policy_class(name)(), KEY))
        refused = set()
        for offer in record.offers:
            pair = offer["order"], offer["courier"]
            again[seed, *pair] += pair in refused
            if offer["answered_at"] >= 0 and not offer["accepted"]:
                refused.add(pair)
        declined += len(refused)
    if name == "anticipate":  # It asks again where it expects better odds, and soon gives up.
        assert again.total() < declined and max(again.values()) < 20
    else:
        assert not again.total()
    assert declined > 100


@pytest.mark.parametrize("name", ["nearest", "rolling-horizon", "anticipate"])
def test_money_paid_equals_money_received(name):
    for seed in range(8):
        day = town(seed)
        result = run_day(day, policy_class(name)(), KEY, "orders")
        paid, couriers = result.metrics, result.tables["couriers"]
        penalties = paid["cost_lateness"] + paid["cost_rejection"]
        received = np.sum(np.asarray(couriers["pay"]))
        assert received == pytest.approx(paid["cost_total"] - penalties + paid["tips"])
        record = simulate(day, policy_class(name)(), KEY)
        done = record.orders["status"] == DELIVERED
        kept = {offer["order"]: offer for offer in record.offers if done[offer["order"]]}
        assert paid["cost_bonus"] == pytest.approx(sum(offer["bonus"] for offer in kept.values()))
        assert paid["cost_bonus"] > 0
        assert paid["tips"] == pytest.approx(day.orders["tip"][done].sum())


def test_a_vehicles_costs_are_in_the_offer_as_they_are_in_the_pay():
    costs = {"car": {"per_order": 2, "per_km": 0.4, "per_minute": 0.1}}
    vehicles = {"vehicle_shares": {"bike": 1, "car": 1}, "vehicle_costs": costs}
    day = City.model_validate({"orders_per_day": 80} | vehicles).open().day(KEY)
    tables = run_day(day, policy_class("nearest")(), KEY, "orders").tables
    offers, couriers = tables["offers"], tables["couriers"]
    offered = [offers["pay"][offers["courier_id"] == name].sum() for name in day.courier_ids]
    assert offered == pytest.approx(couriers["pay_orders"] + couriers["pay_travel"])
    by_car = day.couriers["vehicle"] == day.vehicles.index("car")
    fees = 2 * by_car + day.pay.crowd.per_order * day.couriers["crowd"]
    assert couriers["pay_orders"] == pytest.approx(fees * couriers["delivered"])
    assert couriers["delivered"][by_car].sum() > 10


def city_mean(metric, **settings):
    opened = City.model_validate({"orders_per_day": 200, "market": True} | settings).open()
    keys = [DayKey(1, name) for name in opened.names(6)]
    policy = policy_class("nearest")()
    return np.mean([run_day(opened.day(key), policy, key).metrics[metric] for key in keys])


@pytest.mark.parametrize(
    ("metric", "settings"),
    [
        ("accepted_share", {"offer_bonus": 4}),
        ("demand_lost", {"quote_padding": 15}),
        ("demand_lost", {"supply": 0.6}),
        ("hours_stayed_on", {"supply": 0.7}),
        ("hours_cut_short", {"supply": 2}),
        ("food_delay_mean", {"market": {"kitchens": {"minutes_per_order": 6}}}),
    ],
)
def test_a_lever_moves_what_it_should(metric, settings):
    assert city_mean(metric, **settings) > city_mean(metric)


def test_a_radius_leaves_the_luck_of_everyone_else():
    wide, narrow = (town(1, delivery_radius=radius) for radius in (None, 2000))
    assert (wide.order_seeds == narrow.order_seeds).all()
    outside = simulate(narrow, "nearest").orders["status"] == TOO_FAR
    assert (outside == (np.abs(wide.orders["dropoff"] - wide.orders["pickup"]) > 2000)).all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"offer_bonus": 2}, "Set market = true"),
        ({"quote_padding": 5, "market": {"customers": False}}, "Set market.customers = true"),
        ({"offer_bonus": 2, "market": True, "crowd_share": 0}, "has a wage"),
    ],
)
def test_a_lever_that_nobody_answers_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        City.model_validate(settings).open().day(KEY)


def test_a_bonus_may_run_through_midnight():
    bonus = town(0, offer_bonus=[{"start": "23:00", "end": "01:00", "bonus": 2}]).offer_bonus
    assert np.flatnonzero(bonus).tolist() == [*range(60), *range(1380, 1440)]
    assert (town(0, offer_bonus=[2, *[0] * 22, 2]).offer_bonus == bonus).all()


def test_a_move_before_the_pickup_hides_no_approach_and_is_refused_with_the_order():
    class First:
        """Offers the oldest order to the first idle courier whom it has not been offered to."""

        def __init__(self, moves):
            self.moves, self.asked = moves, set()

        def decide(self, view):
            for order in view.waiting[:1].tolist():
                for courier in view.on_duty[view.couriers["idle"][view.on_duty]].tolist():
                    if (order, courier) not in self.asked and view.can_deliver(courier, order):
                        self.asked.add((order, courier))
                        decision = Decision()
                        if self.moves:
                            decision.move(courier, view.orders["pickup"][order])
                        return decision.assign(courier, order)

    day = town(0, market={"accepting": {"willingness": 1.5, "approach_weight": 0.2}})
    plain, moved = (simulate(day, First(moves)) for moves in (False, True))
    audit(day, moved)
    assert 0.2 < plain.offers["accepted"].mean() < 0.8 and plain.offers["approach"].mean() > 3
    for name in ("courier", "accepted", "approach", "minutes", "pay"):
        assert moved.offers[name] == pytest.approx(plain.offers[name])
    assert moved.legs["metres"].sum() == pytest.approx(plain.legs["metres"].sum())
