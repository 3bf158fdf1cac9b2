"""Value functions: what a driver will be worth, by when, where and in what standing it is free."""
