"""An embedded study queues all its ready tasks at once, and a rival's task may take an hour."""

import subprocess
import sys
import time

import jwt

from bps_core.airflow.hosting.environment import embedded_environment

TOKEN = """
from airflow.executors.base_executor import BaseExecutor
from airflow.executors.workloads import ExecuteTask
print(ExecuteTask.generate_token("task", BaseExecutor().jwt_generator))
"""


def test_a_task_can_still_start_after_a_week_in_the_queue():
    printed = subprocess.check_output([sys.executable, "-c", TOKEN], env=embedded_environment(1), text=True)
    assert jwt.decode(printed.split()[-1], options={"verify_signature": False})["exp"] > time.time() + 7 * 86400
