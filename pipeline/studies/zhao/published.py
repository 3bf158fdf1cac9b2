"""Figures published by Zhao, Alfandari and Archetti (2024)."""

from ....policies.planners.fleet_bounds import Spell

POLICY_NAMES = ("MY-NR", "MY-AR", "MC-NR", "MC-AR")

# (layout, with a crowd driver) -> by policy, the gap and the days at the optimum, in per cent
TABLE_4 = {
    ("1-D", False): ((7.4, 72.3), (2.2, 91.7), (6.1, 76.8), (0.1, 99.5)),
    ("1-D", True): ((3.6, 71.7), (0.5, 91.6), (3.3, 76.2), (0.1, 99.4)),
    ("2-D", False): ((8.7, 70.2), (0.5, 98.3), (8.7, 70.2), (0.3, 99.1)),
    ("2-D", True): ((2.6, 68.8), (0.6, 96.9), (2.4, 67.9), (0.6, 97.6)),
}

# instance -> its inputs and its fleet size
TABLE_5 = {
    "CMT01H": (Spell(50, 36.5, 4, 8), 2),
    "CMT03T": (Spell(100, 48.1, 4, 8), 4),
    "CMT04Q": (Spell(150, 48.1, 4, 8), 5),
    "CMT05H": (Spell(200, 48.1, 4, 8), 7),
    "SR200": (Spell(200, 76, 1.3, 2), 9),
    "SR400": (Spell(400, 76, 1.7, 2), 14),
    "SR600": (Spell(600, 76, 2.0, 3), 20),
    "SR800": (Spell(800, 76, 2.1, 4), 27),
    "SR1000": (Spell(1000, 76, 2.4, 4), 34),
    "3 July, no rush": (Spell(320, 76, 3, 6), 10),
    "3 July, rush": (Spell(3516, 76, 4, 8), 118),
    "6 July, no rush": (Spell(390, 76, 3, 6), 13),
    "6 July, rush": (Spell(2904, 76, 4, 8), 97),
    "9 July, no rush": (Spell(462, 76, 3, 6), 15),
    "9 July, rush": (Spell(4158, 76, 4, 8), 139),
}
QUIET = [name for name in TABLE_5 if name.endswith(", no rush")]
RUSH = [name for name in TABLE_5 if name.endswith(", rush")]

# (in-house drivers, crowd arrivals an hour) -> cost without wages, seconds of travel an order,
# and the per cent of orders in-house, by the crowd and rejected
TABLE_6 = {
    (20, 10): (15614, 283.16, 51.12, 37.29, 11.59),
    (20, 20): (14108, 273.86, 50.23, 46.22, 3.55),
    (20, 30): (13398, 263.61, 51.02, 48.98, 0.0),
    (30, 10): (13886, 267.91, 67.50, 26.66, 5.84),
    (30, 20): (12850, 265.05, 66.86, 32.81, 0.33),
    (30, 30): (12778, 259.22, 67.19, 32.81, 0.0),
    (40, 10): (12856, 259.30, 75.50, 16.92, 7.47),
    (40, 20): (12352, 248.10, 78.30, 21.80, 0.0),
    (40, 30): (12350, 230.04, 78.35, 21.65, 0.0),
}

SAVINGS = {"MY-AR": 4.8, "MC-NR": 1.5, "MC-AR": 6.0}  # per cent of MY-NR's cost, in Figure 4
BEST_FLEET = 30

# Table 5: kilometres a stop by the tight approximation, and as routed by LKH-3.
ROUTED = {
    "SR200": (1.4, 1.1),
    "SR400": (1.0, 0.9),
    "SR600": (1.0, 1.0),
    "SR800": (1.1, 0.9),
    "SR1000": (1.0, 0.9),
}
# Table 6, in its order: the drivers seen in a day, and the most at one time.
DRIVERS_SEEN = (274, 316, 352, 284, 326, 362, 294, 336, 372)
DRIVERS_AT_ONCE = (67, 85, 104, 77, 95, 114, 87, 105, 124)
PREPARATION = {"crowd": 10, "in-house": 20}  # mean minutes, of the orders that each group is given
