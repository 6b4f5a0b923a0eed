"""What the launcher's tests run on the ranks."""

import os
import signal
import time

import psutil

from scenarios.errors import InfeasibleError


def add_up(rank):
    rank.send({"square": rank.index**2})
    sockets = [(link.laddr.ip, link.raddr.ip if link.raddr else None) for link in _network_sockets()]
    return {"total": rank.comm.allreduce(rank.index + rank.job["offset"]), "sockets": sockets}


def _network_sockets():
    myself = psutil.Process()
    return [link for process in (myself, myself.parent()) for link in process.net_connections("inet")]


def until_stopped(rank):
    rank.send({"pid": os.getpid()})
    while not rank.should_stop():
        time.sleep(0.02)
    return "stopped"


def misbehave(rank):
    rank.comm.barrier()
    rank.send({"pid": os.getpid()})
    if rank.index == 1:
        match rank.job["how"]:
            case "raise":
                raise KeyError("a bug")
            case "infeasible":
                raise InfeasibleError("at most 40 % can be covered")
            case "die":
                os.kill(os.getpid(), signal.SIGKILL)
            case "freeze":
                os.kill(os.getpid(), signal.SIGSTOP)
    while True:
        time.sleep(0.02)
        if rank.job["how"] == "freeze":
            rank.send({})
