"""One solve across two hosts, beside the same solve on one: `python -m benchmarks.two_hosts`.

The hosts are Linux namespaces that this script makes. Each has its own name, network stack and shared memory. One
virtual cable joins them, and neither has a route to anywhere else. Needs `unshare`, `nsenter` and `ip`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from pipeline.kinds.rollout.demo import write_demo
from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.verify import verify_run
from pipeline.study.load import read_toml, study_from_mapping

ADDRESSES = {"host-a": "192.168.77.1", "host-b": "192.168.77.2"}
CABLE = "cable"
NAMESPACES = ["--net", "--uts", "--ipc", "--mount"]


def shell(script: str, prefix: tuple[str, ...] = ()) -> None:
    subprocess.run([*prefix, "sh", "-ec", script], check=True)


def set_up(host: str) -> str:
    return (
        f"hostname {host}; mount -t tmpfs shm /dev/shm; mount -t sysfs sys /sys; ip link set lo up; "
        f"ip address add {ADDRESSES[host]}/24 dev {CABLE}; ip link set {CABLE} up"
    )


@contextmanager
def second_host(folder: Path) -> Iterator[Path]:
    """Make this namespace host-a, start host-b, and give a stand-in for ssh that enters it."""
    names = folder / "hosts"
    names.write_text("127.0.0.1 localhost\n" + "".join(f"{address} {host}\n" for host, address in ADDRESSES.items()))
    subprocess.run(["mount", "--bind", names, "/etc/hosts"], check=True)
    holder = ["unshare", *NAMESPACES, "sh", "-c", "echo ready; exec cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        enter = ("nsenter", "--target", str(host.pid), *NAMESPACES)
        shell(f"ip link add {CABLE} type veth peer name {CABLE} netns {host.pid}; {set_up('host-a')}")
        shell(set_up("host-b"), enter)
        remote_shell = folder / "remote-shell"
        remote_shell.write_text(f'#!/bin/sh\nshift\nexec {" ".join(enter)} sh -c "$*"\n')
        remote_shell.chmod(0o755)
        yield remote_shell


def bytes_on_cable() -> int:
    counters = psutil.net_io_counters(pernic=True)[CABLE]
    return counters.bytes_sent + counters.bytes_recv


def compare(folder: Path, iterations: int, time_limit: float) -> None:
    (folder / "example").mkdir()
    study = write_demo(folder / "example")
    tables = {name: table for name, table in read_toml(study).items() if name != "backhaul"}
    common = {"solve.method": "ph", "solve.ranks": 2, "solve.time_limit": time_limit, "solve.gap": 0.0}
    common["solve.iterations"] = iterations
    with second_host(folder) as remote_shell:
        apart = {
            "solve.launcher.hosts": list(ADDRESSES),
            "solve.launcher.arguments": ["-launcher", "rsh", "-launcher-exec", str(remote_shell), "-iface", CABLE],
        }
        print("| Ranks ran on | Value | Bound | Gap | Seconds | kB over the cable | Verified |\n" + "|---" * 7 + "|")
        for name, launcher in (("one", {}), ("two", apart)):
            before = bytes_on_cable()
            run = execute(study_from_mapping(tables, study.parent, common | launcher), RunOptions(folder / name))
            hosts = run.summary["ph"]["hosts"]
            summary, verified = run.summary, not verify_run(run.folder).violations
            print(
                f"| {', '.join(hosts)} | {summary['objective']:,.0f} | {summary['bound']:,.0f} | {summary['gap']:.2%} "
                f"| {summary['seconds']:.1f} | {(bytes_on_cable() - before) / 1000:,.0f} | {json.dumps(verified)} |",
                flush=True,
            )
            if not verified or (launcher and set(hosts) != set(ADDRESSES)):
                raise SystemExit("The solve did not run as it should.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=10, help="most PH iterations")
    parser.add_argument("--time-limit", type=float, default=30, help="seconds a solve")
    arguments = parser.parse_args()
    # Mounts and addresses are changed only once we have left the namespaces that we were started in.
    namespace = str(Path("/proc/self/ns/mnt").readlink())
    if os.environ.setdefault("TWO_HOSTS_STARTED_IN", namespace) == namespace:
        as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
        os.execvp("unshare", ["unshare", *as_root, *NAMESPACES, sys.executable, "-m", __spec__.name, *sys.argv[1:]])
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), arguments.iterations, arguments.time_limit)


if __name__ == "__main__":
    main()
