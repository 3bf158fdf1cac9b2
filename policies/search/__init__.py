"""What every route search shares."""
