"""The CPU quota that Linux control groups give this process, as in a container or a service.

``loky.cpu_count`` reads only the root group, so it misses a quota such as systemd's ``CPUQuota=``.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


def own_groups() -> Iterator[Path]:
    """The folders of this process's groups and of all above them, whose quotas bind it too."""
    try:
        lines = MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:  # Not Linux.
        return
    for line in lines:
        _, controllers, path = line.split(":", maxsplit=2)
        if not controllers:  # Version 2.
            root = MOUNT
        elif "cpu" in controllers.split(","):
            root = MOUNT / "cpu"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for each in (group, *group.parents):
            yield root / each


def group_quota(group: Path) -> int | None:
    """One group's quota in cores, rounded up; ``None`` if it has none or is out of sight."""
    try:
        if (group / "cpu.max").exists():
            quota, period = (group / "cpu.max").read_text().split()
        else:
            quota = (group / "cpu.cfs_quota_us").read_text()
            period = (group / "cpu.cfs_period_us").read_text()
        share = int(quota) / int(period)
    except (OSError, ValueError, ZeroDivisionError):  # Version 2 writes "max" for no quota.
        return None
    return math.ceil(share) if share > 0 else None  # Version 1 writes -1.


def cpu_quota() -> int | None:
    """The tightest quota on this process, in cores; ``None`` if there is none."""
    quotas = [group_quota(group) for group in own_groups()]
    return min((quota for quota in quotas if quota is not None), default=None)
