"""What training runs on a worker: sample paths on fixed values, and scores on held-out days."""
