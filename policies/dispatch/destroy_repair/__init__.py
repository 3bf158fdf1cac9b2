"""Take orders out of routes and put them back: the parts that `drace` and `alns` share."""
