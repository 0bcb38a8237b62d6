"""The services of docker-compose.yaml as processes on this machine.

Commands, settings, order and health checks come from that file and the Dockerfile. Only what a
container would have to itself is replaced: host names, ports and folders.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import yaml

from tests.services.processes import Running, free_ports, until

PROJECT = Path(__file__).parents[2]
COMPOSE = PROJECT / "docker-compose.yaml"
_PORTS = ["5000", "5432", "6379", "8080", "8793"]
_PROGRAMS = [Path(sys.executable).parent, *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)]
PATH = os.pathsep.join([*map(str, _PROGRAMS), os.environ["PATH"]])


def generated_secrets(folder):
    subprocess.run(["make", "--silent", "--file", PROJECT / "Makefile", ".env"], cwd=folder, check=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def interpolated(text, variables):
    """Compose's `${NAME:-default}`, `${NAME:?error}` and `$$`."""

    def value(match):
        name, operator, rest = match.groups()
        return "$" if name is None else variables[name] if operator == "?" else variables.get(name, rest)

    return re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", value, text)


class Cluster:
    def __init__(self, folder, **variables):
        self.folder = folder
        self.variables = generated_secrets(folder) | variables
        self._file = yaml.safe_load(interpolated(COMPOSE.read_text(), self.variables))
        self._services = self._file["services"]
        self._ports = dict(zip(_PORTS, map(str, free_ports(len(_PORTS))), strict=True))
        self.running = {}

    def address(self, service):
        (published,) = self._services[service]["ports"]
        return f"http://127.0.0.1:{self._ports[published.split(':')[-1]]}"

    def database(self, name):
        return f"postgresql://bps:{self.variables['BPS_POSTGRES_PASSWORD']}@127.0.0.1:{self._ports['5432']}/{name}"

    def home(self, name):
        return Path(self._environment(name)["BPS_HOME"])

    def up(self):
        order = TopologicalSorter({name: each.get("depends_on", {}) for name, each in self._services.items()})
        order.prepare()
        waiting = set()
        while order.is_active():
            for service in order.get_ready():
                for name in self._containers(service):
                    self.start(name)
                waiting.add(service)
            ready = until(lambda: set(filter(self._lets_others_start, waiting)), waiting, pause=0.5)
            waiting.difference_update(ready)
            order.done(*ready)

    def down(self):
        for name, each in reversed(self.running.items()):
            if name == "postgres" and each.is_alive:
                each.process.send_signal(signal.SIGQUIT)  # its immediate shutdown, which frees its shared memory
                each.process.wait()
            each.kill()

    def start(self, name):
        folder, environment = self.folder / name, self._environment(name)
        folder.mkdir(exist_ok=True)
        if name == "postgres":
            self._start_postgres(folder, environment)
            return
        for source, target, _ in (
            each.split(":") for each in self._service(name).get("volumes", ()) if each.endswith(":ro")
        ):
            if not (link := Path(self._local(target, name))).is_symlink():
                link.symlink_to(PROJECT / source)
        command = self._service(name)["command"]
        words = [self._local(word, name) for word in (shlex.split(command) if isinstance(command, str) else command)]
        if name.startswith("worker"):  # Airflow's log server cannot be kept to loopback
            words += ["--skip-serve-logs", "--celery-hostname", name]
        self.running[name] = Running(words, folder, cwd=folder, env=environment)

    def is_healthy(self, name):
        assert self.running[name].is_alive, self.running[name].stdout + self.running[name].stderr
        kind, *words = (self._local(word, name) for word in self._service(name)["healthcheck"]["test"])
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        return subprocess.run(command, env=self._environment(name), capture_output=True).returncode == 0

    def _lets_others_start(self, service):
        needs = (each.get("depends_on", {}).get(service) for each in self._services.values())
        conditions = {need["condition"] for need in needs if need}
        if "service_completed_successfully" in conditions:
            assert self.running[service].process.poll() in (None, 0), self.running[service].stderr
            return not self.running[service].is_alive
        return not conditions or self.is_healthy(service)

    def _containers(self, service):
        replicas = self._services[service].get("deploy", {}).get("replicas")
        return [f"{service}.{number + 1}" for number in range(replicas)] if replicas else [service]

    def _service(self, name):
        return self._services[name.partition(".")[0]]

    def _environment(self, name):
        service, folder = self._service(name), str(self.folder / name)
        lines = re.findall(r"^ENV (.*)", (PROJECT / "Dockerfile").read_text(), re.MULTILINE)
        image = dict(shlex.split(line)[0].split("=") for line in lines) if "build" in service else {}
        settings = {key: self._local(str(value), name) for key, value in (image | service["environment"]).items()}
        inherited = {key: value for key, value in os.environ.items() if key in ("PYTHONPATH", "BPS_OFFLINE")}
        own = {"PATH": PATH, "HOME": folder, "TMPDIR": folder, "HOSTNAME": name, "LANG": "C.UTF-8"}
        loopback = {"AIRFLOW__CORE__HOSTNAME_CALLABLE": "bps_core.airflow.hosting.environment.loopback_name"}
        return inherited | settings | own | loopback

    def _local(self, text, name):
        text = re.sub(rf"(?<=[@/])({'|'.join(self._services)})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"\b({'|'.join(_PORTS)})\b", lambda port: self._ports[port[0]], text)
        return text.replace("/home/bps", str(self.folder / name)).replace("/opt/bps", str(PROJECT))

    def _start_postgres(self, folder, environment):
        """What the image does with its variables and its init scripts."""
        user = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
        options = {"cwd": folder, "env": environment, **user}
        (folder / "password").write_text(environment["POSTGRES_PASSWORD"])
        if user:
            shutil.chown(folder, "postgres")
        login = ["--username", environment["POSTGRES_USER"], "--pwfile", "password", "--auth", "scram-sha-256"]
        subprocess.run(["initdb", "--no-sync", *login, "data"], check=True, capture_output=True, **options)
        scripts = [self._file["configs"][each["source"]]["content"] for each in self._services["postgres"]["configs"]]
        sql = "\n".join([f"CREATE DATABASE {environment['POSTGRES_DB']};", *scripts, ""])
        command = ["postgres", "--single", "-F", "-D", "data", "postgres"]
        subprocess.run(command, input=sql.encode(), check=True, capture_output=True, **options)
        command = ["postgres", "-F", "-D", "data", "-h", "127.0.0.1", "-p", self._ports["5432"], "-k", ""]
        self.running["postgres"] = Running(command, folder, **options)
