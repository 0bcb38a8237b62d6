# bps with Celery workers. `make .env` generates the secrets; docs/how-to/service.md has the rest.
name: bps

x-bps: &bps
  build: .
  init: true
  restart: unless-stopped

x-airflow: &airflow
  <<: *bps
  environment: &airflow-environment
    AIRFLOW__API__BASE_URL: http://localhost:${BPS_AIRFLOW_PORT:-8080}
    AIRFLOW__API__INSTANCE_NAME: bps
    AIRFLOW__API__SECRET_KEY: ${BPS_API_SECRET:?run make .env}
    AIRFLOW__API_AUTH__JWT_SECRET: ${BPS_JWT_SECRET:?run make .env}
    AIRFLOW__CELERY__BROKER_URL: redis://:${BPS_REDIS_PASSWORD:?run make .env}@redis:6379/0
    AIRFLOW__CELERY__OPERATION_TIMEOUT: "30"
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql://bps:${BPS_POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
    AIRFLOW__CELERY__SYNC_PARALLELISM: "1"
    # A task runs its replications on threads, so one at a time keeps a small machine busy.
    AIRFLOW__CELERY__WORKER_CONCURRENCY: ${BPS_TASKS_PER_WORKER:-1}
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__FERNET_KEY: ${BPS_FERNET_KEY:?run make .env}
    # The UI fetches a task's log from its worker, and a scaled container has no name that others can look up.
    AIRFLOW__CORE__HOSTNAME_CALLABLE: airflow.utils.net.get_host_ip_address
    AIRFLOW__CORE__LOAD_EXAMPLES: "False"
    AIRFLOW__CORE__MAX_ACTIVE_TASKS_PER_DAG: "32"
    AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL: "3600"
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql://bps:${BPS_POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
    AIRFLOW__LOGGING__WORKER_LOG_SERVER_PORT: "8793"
    # A task that has waited an hour for a worker is queued anew, in case it was lost. By default it would fail after
    # the third time, though a long benchmark keeps tasks waiting for longer.
    AIRFLOW__SCHEDULER__NUM_STUCK_IN_QUEUED_RETRIES: "10000"
    # How long a silent worker keeps its task.
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: ${BPS_WORKER_TIMEOUT:-60}
    AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: "3600"
    AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "60"
    # A worker can miss the end of a task, and then stands idle until its next heartbeat.
    AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL: "1"
    BPS_METHODS_DIR: /home/bps/methods
    BPS_MLFLOW_URL: http://localhost:${BPS_MLFLOW_PORT:-5000}
    MLFLOW_TRACKING_URI: http://mlflow:5000
  depends_on: &after-migration
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 120s

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: bps
      POSTGRES_PASSWORD: ${BPS_POSTGRES_PASSWORD:?run make .env}
      POSTGRES_DB: airflow
    configs:
      - {source: mlflow-database, target: /docker-entrypoint-initdb.d/mlflow.sql}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, bps, --dbname, airflow]

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: [redis-server, --bind, 0.0.0.0, --port, "6379", --appendonly, "yes", --requirepass, "${BPS_REDIS_PASSWORD:?run make .env}"]
    environment:
      REDISCLI_AUTH: ${BPS_REDIS_PASSWORD:?run make .env}
    volumes: [redis:/data]
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli -p 6379 ping | grep -q PONG]

  mlflow:
    <<: *bps
    command: >-
      mlflow server --host 0.0.0.0 --port 5000 --workers 1 --serve-artifacts
      --artifacts-destination /home/bps/artifacts --allowed-hosts mlflow:5000,localhost:*,127.0.0.1:*
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql://bps:${BPS_POSTGRES_PASSWORD:?run make .env}@postgres:5432/mlflow
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:${BPS_MLFLOW_PORT:-5000}:5000"]
    volumes: [artifacts:/home/bps/artifacts]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:5000/health')"]

  migrate:
    <<: *airflow
    command: airflow db migrate
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    command:
      - sh
      - -c
      - >-
        umask 077 &&
        printf '{"admin": "%s"}' "$$BPS_AIRFLOW_PASSWORD" > "$$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE" &&
        exec airflow api-server --host 0.0.0.0 --port 8080
    environment:
      <<: *airflow-environment
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /home/bps/passwords.json
      BPS_AIRFLOW_PASSWORD: ${BPS_AIRFLOW_PASSWORD:?run make .env}
    ports: ["127.0.0.1:${BPS_AIRFLOW_PORT:-8080}:8080"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  scheduler:
    <<: *airflow
    command: airflow scheduler --skip-serve-logs
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob]

  dag-processor:
    <<: *airflow
    command: airflow dag-processor
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob]

  worker:
    <<: *airflow
    command: python -m bps_core.airflow.hosting.preloaded celery worker
    deploy:
      replicas: ${BPS_WORKERS:-2}
    # Without a name, each worker gets volumes of its own.
    volumes: [/home/bps/airflow/logs, /home/bps/state, "${BPS_METHODS_DIR:-./methods}:/home/bps/methods:ro"]
    depends_on:
      <<: *after-migration
      api-server: {condition: service_healthy}
      mlflow: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, 'celery --broker "$$AIRFLOW__CELERY__BROKER_URL" inspect ping --destination "celery@$$HOSTNAME" --timeout 20']

configs:
  mlflow-database:
    content: CREATE DATABASE mlflow;

volumes:
  artifacts:
  postgres:
  redis:
