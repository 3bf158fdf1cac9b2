"""`insertion` and `rollout`, which settle one order at a time."""
