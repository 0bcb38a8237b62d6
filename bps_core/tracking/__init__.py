"""Keeps the record of every study in MLflow. No other package imports MLflow."""
