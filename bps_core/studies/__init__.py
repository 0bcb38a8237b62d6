"""One folder for each DAG: its tasks' steps, which call experiments and record them in MLflow, and its findings."""
