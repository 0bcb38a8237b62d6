"""The record of every study, kept in MLflow. Nothing else imports MLflow."""
