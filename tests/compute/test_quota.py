import os

import pytest

from qrport.compute import quota
from qrport.compute.workers import cores


def version_1(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": "100000"}


CASES = {
    "v2 container": ("0::/", {"cpu.max": "200000 100000"}, 2),
    "v2 part of a core": ("0::/", {"cpu.max": "10000 100000"}, 1),
    "v2 rounded up": ("0::/", {"cpu.max": "250000 100000"}, 3),
    "v2 no quota": ("0::/", {"cpu.max": "max 100000"}, 16),
    "v2 more than the machine": ("0::/", {"cpu.max": "6400000 100000"}, 16),
    "v2 tighter above": ("0::/a/b", {"a/cpu.max": "300 100", "a/b/cpu.max": "800 100"}, 3),
    "v1 container": ("3:cpu,cpuacct:/docker/id\n0::/", version_1("cpu", "400000"), 4),
    "v1 service": ("3:cpu:/a", version_1("cpu", "-1") | version_1("cpu/a", "500000"), 5),
    "v1 no quota": ("3:cpu:/", version_1("cpu", "-1"), 16),
    "v1 another controller": ("4:cpuset:/a\n3:cpu:/", version_1("cpu/a", "100000"), 16),
    "unreadable quota": ("0::/", {"cpu.max": ""}, 16),
    "not Linux": (None, {}, 16),
}


@pytest.mark.parametrize(("membership", "files", "expected"), CASES.values(), ids=CASES)
def test_the_cores_are_no_more_than_the_quota(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(quota, "MOUNT", tmp_path)
    monkeypatch.setattr(quota, "MEMBERSHIP", tmp_path / "membership")
    if membership:
        quota.MEMBERSHIP.write_text(membership + "\n")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores() == expected
