"""`courierlab import`."""
