"""Recording jobs in MLflow."""
