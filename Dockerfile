# One image for Airflow's servers, the workers and MLflow. docker-compose.yaml gives each its command.
FROM python:3.11-slim

WORKDIR /opt/bps
COPY pyproject.toml requirements.txt README.md ./
COPY bps_core bps_core
COPY dags dags
COPY plugins plugins
RUN pip install --no-cache-dir --constraint requirements.txt ".[workers]"

ENV AIRFLOW_HOME=/home/bps/airflow
ENV AIRFLOW__CORE__DAGS_FOLDER=/opt/bps/dags
ENV BPS_HOME=/home/bps/state
ENV MLFLOW_DISABLE_TELEMETRY=true
ENV MLFLOW_MODEL_CATALOG_URI=""

RUN useradd --create-home bps
USER bps
WORKDIR /home/bps
# A new volume takes its owner from the folder that it covers.
RUN mkdir -p airflow/logs artifacts state
