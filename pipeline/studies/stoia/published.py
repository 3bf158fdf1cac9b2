"""The results of Stoia, Laganà and Ohlmann."""

# Table 3, myopic then DRACE: cost per request, minutes per late request, percent crowd-served.
TABLE_3 = {
    "nm low": (19, 13, 8, 4, 40, 94),
    "nm medium": (40, 15, 30, 7, 38, 80),
    "nm high": (74, 16, 51, 8, 38, 77),
    "otm low": (21, 13, 9, 4, 40, 93),
    "otm medium": (36, 18, 27, 8, 39, 80),
    "otm high": (69, 20, 49, 8, 38, 77),
    "mto low": (18, 12, 8, 4, 39, 93),
    "mto medium": (37, 15, 27, 7, 38, 81),
    "mto high": (71, 16, 49, 8, 38, 78),
    "uo low": (81, 16, 41, 11, 39, 90),
    "uo medium": (163, 26, 59, 19, 47, 87),
    "uo high": (230, 33, 69, 22, 53, 85),
}

# Section 6.2: median percent saved by strategic waiting on nm.
WAITING = {"low": 3, "medium": 17, "high": 20}

# Table 4: 95% intervals on the daily cost of nm less that of a family with bundles.
TABLE_4 = {
    "mto low": (24, 151),
    "mto medium": (-120, 124),
    "mto high": (-92, 334),
    "otm low": (1, 157),
    "otm medium": (-152, 84),
    "otm high": (-110, 328),
}

# Section 6.4: percent saved by planning on the profile, on nm high and over all of nm.
PROFILE_ON_HIGH = {"total cost": 14, "lateness charge": 42, "routing cost": -6}
PROFILE_ON_ALL = 21

EXPIRY_WEIGHT, WAIT_SHARE = 0.05, 0.2

# Figures 2 and 3: median percent by which DRACE lowers cost and lateness, where the text gives it.
_GIVEN = [f"{family} {level}" for family in ("nm", "uo") for level in ("low", "medium", "high")]
COST_MEDIANS = dict(zip(_GIVEN, (33, 61, 78, 80, 84, 86), strict=True))
LATENESS_MEDIANS = dict(zip(_GIVEN, (49, 80, 84, 76, 68, 68), strict=True))

# Section 6.3: percent of all requests that come in a bundle.
BUNDLED = {"mto": 5, "otm": 11}

# Appendix C: mean total cost of a day, myopic then DRACE.
TOTAL_COST = {
    "nm low": (4867, 2819),
    "nm medium": (11803, 4461),
    "nm high": (27804, 5943),
    "otm low": (4558, 2740),
    "otm medium": (10633, 4496),
    "otm high": (25870, 5834),
    "mto low": (4070, 2731),
    "mto medium": (10885, 4459),
    "mto high": (26724, 5822),
    "uo low": (14670, 2895),
    "uo medium": (39423, 6390),
    "uo high": (66743, 9838),
}
