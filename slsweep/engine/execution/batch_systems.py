"""What differs between batch systems, beyond what dask-jobqueue knows of them."""

import math
import os
import re
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

from slsweep.errors import InputError

COMMAND_SECONDS = 60
_FILTERS = ("SQUEUE_", "SINFO_", "SCANCEL_")


def ask(command: Sequence[str]) -> subprocess.CompletedProcess[str] | None:
    """Run a command and return its result, or None if it cannot start or takes too long. It runs
    without the variables by which a user filters what Slurm's commands show and cancel.
    """
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_FILTERS)}
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=COMMAND_SECONDS,
            stdin=subprocess.DEVNULL,
            env=environment,
        )
    return None


def on_cluster(cluster: str) -> tuple[str, ...]:
    """Return the option that sends a command of Slurm's to this cluster; "" is the usual one."""
    return (f"--clusters={cluster}",) if cluster else ()


@dataclass(frozen=True)
class Obstacle:
    """Why a job does not start, other than its turn in the queue."""

    reason: str
    is_final: bool


@dataclass(frozen=True)
class BatchSystem:
    # dask-jobqueue's class.
    cluster_class: str
    # A command that lists the user's jobs, each line starting with an id.
    listing: tuple[str, ...]
    # In such a line: that the job has ended, will never start, or waits for someone.
    ended: str
    stuck: str
    held: str
    # The units, in seconds, of a time of one field and of two.
    short_times: tuple[tuple[int, ...], ...] = ((1,), (60, 1))

    def jobs(self, script: str = "", cluster: str = "") -> dict[str, Obstacle | None] | None:
        """Return the jobs that wait or run, by id, with any obstacle; None if the listing fails."""
        done = ask((*self.listing, *on_cluster(cluster)))
        if not done or (done.returncode and "No unfinished job" not in done.stdout + done.stderr):
            return None
        has_nodes_out = cache(partial(_has_nodes_out_of_service, cluster))
        return {
            number[1]: self._obstacle(line, script, has_nodes_out)
            for line in done.stdout.splitlines()
            if (number := re.match(r"\s*(\d+)", line)) and not re.search(self.ended, line)
        }

    def _obstacle(
        self, line: str, script: str, has_nodes_out: Callable[[str], bool]
    ) -> Obstacle | None:
        stuck = re.search(self.stuck, line)
        if not (found := stuck or re.search(self.held, line)):
            return None
        if (reason := found[0].strip()) == "H":  # PBS holds a job on request, or gives up on it
            is_wanted = re.search(r"^#PBS (.* )?(-h\b|.*depend=)", script, re.M)
            return Obstacle("PBS holds it; see qstat -f", not is_wanted)
        if reason == "PartitionNodeLimit":
            return Obstacle(reason, not has_nodes_out(line.split()[2]))
        return Obstacle(reason, bool(stuck))

    def seconds(self, walltime: object) -> int | None:
        """Return a walltime in seconds, or None for no limit."""
        if not isinstance(walltime, str):
            raise InputError('job.walltime: write it in quotes, like walltime = "01:00:00".')
        if walltime.strip().upper() in ("UNLIMITED", "INFINITE", "INFINITY", "-1"):
            return None
        if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime.strip())):
            raise InputError(f'job.walltime: {walltime!r} is no time. Write it like "01:00:00".')
        days, fields = found[1], [int(field) for field in found[2].split(":")]
        long = days or len(fields) > 2
        units = (3600, 60, 1)[: len(fields)] if long else self.short_times[len(fields) - 1]
        return 86400 * int(days or 0) + sum(map(int.__mul__, fields, units)) or None

    def spelled(self, walltime: str) -> str:
        """Return a walltime as this system takes it: only Slurm knows days, and LSF knows no
        seconds.
        """
        seconds = self.seconds(walltime)
        if seconds is None or self.cluster_class == "SLURMCluster":
            return walltime
        if self.cluster_class == "LSFCluster":
            return "{:02}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _has_nodes_out_of_service(cluster: str, partition: str) -> bool:
    """Return whether a partition has nodes out of service. Slurm gives one reason for a partition
    that is too small, and for one that is drained.
    """
    place = (f"--partition={partition}", *on_cluster(cluster))
    done = ask(("sinfo", "--noheader", "--list-reasons", *place))
    return bool(done and done.stdout.strip())


_NEVER = r"(?!)"
BATCH_SYSTEMS = {
    "slurm": BatchSystem(
        "SLURMCluster",
        ("squeue", "--me", "--all", "--noheader", "--format=%i %t %P %r"),
        ended=r"^\S+ CG ",
        stuck=r"(?<= )(Partition(TimeLimit|NodeLimit|Config)|\w+Per(Job|Node)\w*|QOSMin\w+"
        r"|MaxMemPerLimit|(Account|QOS)NotAllowed|BadConstraints|Invalid(Account|QOS)"
        r"|DependencyNeverSatisfied|launch failed requeued held|Job's \w+ not permitted.*)$",
        held=r"(?<= )(JobHeld\w+|Partition(Down|Inactive)|ReqNodeNotAvail.*|Nodes required.*"
        r"|\w*Grp\w*Minutes\w*|job requeued in held state)$",
        short_times=((60,), (60, 1)),
    ),
    "pbs": BatchSystem(
        "PBSCluster", ("qstat",), r" [CF] +\S+\s*$", stuck=r" H(?= +\S+\s*$)", held=_NEVER
    ),
    "sge": BatchSystem("SGECluster", ("qstat",), _NEVER, stuck=r" Eh?R?qw ", held=r" hR?qw "),
    "lsf": BatchSystem(
        "LSFCluster", ("bjobs",), r" (DONE|EXIT) ", _NEVER, r" PSUSP ", ((60,), (3600, 60))
    ),
}
