"""`courierlab run` and `courierlab report`."""
