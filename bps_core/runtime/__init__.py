"""Starts and triggers Airflow and MLflow."""
