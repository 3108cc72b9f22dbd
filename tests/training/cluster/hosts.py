"""Separate hosts on one Linux machine, made of namespaces and joined by a private switch.

The namespaces have no names, and last only while a process of ours holds them. So nothing changes
in the machine's own network or mounts, and nothing is left behind, even if the tests are killed.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.support import ROOT

# Each host has an empty disk of its own here. It is also the home and the current folder.
DISK = Path("/tmp")
# Reserved for documentation (RFC 5737), so no real machine has such an address.
_SUBNET = "192.0.2"
_NEW_NAMESPACES = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc"]
# The tests' other variables name folders, servers and proxies that a host cannot reach.
_INHERITED_VARIABLES = ("PATH", "LANG", "JAVA_HOME", "NUMBA_", "OPENBLAS_")


def why_hosts_cannot_be_made():
    """Return what this machine lacks, or None if it lacks nothing."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "needs root on Linux, to make namespaces"
    if missing := [tool for tool in ("ip", "unshare", "nsenter") if not shutil.which(tool)]:
        return f"needs {', '.join(missing)}: install iproute2 and util-linux"
    trial = subprocess.run([*_NEW_NAMESPACES, "true"], capture_output=True, text=True)
    if trial.returncode != 0:
        return f"needs the right to make namespaces ({trial.stderr.strip()})"
    return None


class Namespaces:
    """A network, mounts, a host name and a process table, all apart from the machine's own."""

    def __init__(self):
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if name.startswith(_INHERITED_VARIABLES)
        }
        self._started = []
        # This shell is process 1 inside. When its input closes it exits, and Linux kills the rest.
        self._holder = subprocess.Popen(
            [*_NEW_NAMESPACES, "sh", "-c", "echo ready; cat; exit"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline() == b"ready\n"
        self.pid = self._holder.pid

    def run(self, *command):
        """Run a command inside, and return its output. It must succeed."""
        result = subprocess.run(
            self._inside(command),
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == 0, f"{command}: {result.stderr}"
        return result.stdout

    def start(self, *command, log):
        """Start a command inside, and return its process. Its output goes to the file `log`."""
        with log.open("wb") as output:
            process = subprocess.Popen(
                self._inside(command),
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._started.append(process)
        return process

    def close(self):
        """End every process inside, and with them the namespaces."""
        self._holder.communicate(timeout=60)
        for process in self._started:
            process.wait(timeout=60)

    def _inside(self, command):
        enter = ["nsenter", "--target", self.pid, "--net", "--mount", "--uts"]
        enter += [f"--pid=/proc/{self.pid}/ns/pid_for_children", "env", f"--chdir={DISK}"]
        return [str(word) for word in (*enter, *command)]


class Host(Namespaces):
    """A machine with one address, which can write to its own disk and reads the same software."""

    def __init__(self, name, address):
        super().__init__()
        self.name = name
        self.address = address
        # Where the tests find this host's DISK.
        self.disk = Path(f"/proc/{self.pid}/root{DISK}")
        self.environment |= {
            "HOME": str(DISK),
            "PYTHONPATH": f"{ROOT}:{ROOT / 'decoder'}",
        }

    def mount_disk(self, mount_point, hosts_file):
        """Lay a new disk over DISK, by way of the empty folder `mount_point`."""
        self.run("mount", "--bind", "--read-only", hosts_file, "/etc/hosts")
        self.run("mount", "--types", "tmpfs", self.name, mount_point)
        for software in sorted({ROOT, Path(sys.prefix), Path(sys.base_prefix)}):
            place = software
            if software.is_relative_to(DISK):  # the new disk would hide it
                place = mount_point / software.relative_to(DISK)
                self.run("mkdir", "--parents", place)
            self.run("mount", "--bind", "--read-only", software, place)
        self.run("mount", "--rbind", mount_point, DISK)
        self.run("mount", "--types", "tmpfs", self.name, "/dev/shm")
        # With "bind", only this host's view of the root becomes read-only.
        self.run("mount", "--options", "remount,bind,ro", "/")


class Network(ExitStack):
    """Hosts on one switch, which leads nowhere else. Leaving the `with` block ends them all."""

    def __init__(self, folder):
        super().__init__()
        self._hosts_file = folder / "hosts"
        self._hosts_file.write_text("127.0.0.1 localhost\n")
        self._mount_point = folder / "mount-point"
        self._mount_point.mkdir()
        self.hosts = []

    def __enter__(self):
        self._switch = Namespaces()
        self.callback(self._switch.close)
        self._switch.run("ip", "link", "add", "switch", "up", "type", "bridge")
        return self

    def add_host(self, name):
        """Make a host, and plug it into a port of the switch that has the same name."""
        host = Host(name, f"{_SUBNET}.{len(self.hosts) + 1}")
        self.callback(host.close)
        self.hosts.append(host)
        with self._hosts_file.open("a") as names:
            names.write(f"{host.address} {name}\n")
        host.run("hostname", name)
        host.mount_disk(self._mount_point, self._hosts_file)
        # Only the switch's network is entered, since its process table lacks the host's pid.
        cable = f"ip link add name {name} type veth peer name eth0 netns {host.pid}"
        subprocess.run(f"nsenter --target {self._switch.pid} --net {cable}".split(), check=True)
        self._switch.run("ip", "link", "set", "dev", name, "up", "master", "switch")
        host.run("ip", "address", "add", f"{host.address}/24", "dev", "eth0")
        host.run("ip", "link", "set", "eth0", "up")
        host.run("ip", "link", "set", "lo", "up")
        return host

    def cut_off(self, host):
        """Drop all packets to and from a host. Its link stays up, so neither side is told."""
        self._switch.run("ip", "link", "set", "dev", host.name, "nomaster")
