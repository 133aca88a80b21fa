"""What differs between batch systems, beyond what dask-jobqueue knows of them."""

import math
import re
import subprocess
from dataclasses import dataclass

from slsweep.errors import InputError

COMMAND_SECONDS = 60


@dataclass(frozen=True)
class BatchSystem:
    # dask-jobqueue's class.
    cluster_class: str
    # A command that lists the user's jobs, each line starting with an id.
    listing: tuple[str, ...]
    # In such a line: that the job has ended, and that it will never start.
    ended: str
    stuck: str
    # The units, in seconds, of a time of one field and of two.
    short_times: tuple[tuple[int, ...], ...] = ((1,), (60, 1))

    def jobs(self) -> dict[str, str] | None:
        """The jobs that wait or run, each with the reason if it is stuck. None if it cannot say."""
        try:
            done = subprocess.run(
                self.listing,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=COMMAND_SECONDS,
                stdin=subprocess.DEVNULL,
            )
        except (OSError, subprocess.TimeoutExpired):
            return None
        if done.returncode and "No unfinished job" not in done.stdout + done.stderr:
            return None
        return {
            number[1]: stuck[0].strip() if (stuck := re.search(self.stuck, line)) else ""
            for line in done.stdout.splitlines()
            if (number := re.match(r"\s*(\d+)", line)) and not re.search(self.ended, line)
        }

    def seconds(self, walltime: object) -> int | None:
        """None for no limit."""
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
        """In a form that this system takes: only Slurm knows days, and LSF knows no seconds."""
        seconds = self.seconds(walltime)
        if seconds is None or self.cluster_class == "SLURMCluster":
            return walltime
        if self.cluster_class == "LSFCluster":
            return "{:02}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


_NEVER = r"(?!)"
BATCH_SYSTEMS = {
    "slurm": BatchSystem(
        "SLURMCluster",
        ("squeue", "--me", "--all", "--noheader", "--format=%i %t %r"),
        ended=r"^\S+ CG ",
        stuck=r"Partition(TimeLimit|NodeLimit|Config)|\w+PerJob\w*|BadConstraints|Invalid(Account|QOS)"
        r"|DependencyNeverSatisfied|launch failed requeued held",
        short_times=((60,), (60, 1)),
    ),
    "pbs": BatchSystem("PBSCluster", ("qstat",), ended=r" [CF] +\S+\s*$", stuck=_NEVER),
    "sge": BatchSystem("SGECluster", ("qstat",), ended=_NEVER, stuck=r" Eqw "),
    "lsf": BatchSystem(
        "LSFCluster", ("bjobs",), r" (DONE|EXIT) ", _NEVER, short_times=((60,), (3600, 60))
    ),
}
