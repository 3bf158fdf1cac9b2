"""`courierlab fit`: make a twin of an imported log."""
