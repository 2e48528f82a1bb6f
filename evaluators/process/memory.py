"""Notices the simulator that exhausts its node's memory, so that it alone fails.

Ray's own monitor counts none of a worker's descendants, and so kills the wrong processes.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_CGROUPS = Path("/sys/fs/cgroup")
# Just short of the share at which Ray starts to kill, on a cluster where its monitor is on.
_RAY_THRESHOLD, _MARGIN = 0.95, 0.01
_HELD, _LEAST_SHARE = 0.25, 0.005
_ZFS_CACHE = Path("/proc/spl/kstat/zfs/arcstats")


class Memory(NamedTuple):
    """A node's or a control group's memory, in bytes."""

    used: int  # bytes that cannot be reclaimed
    limit: int


class Usage(NamedTuple):
    """The bytes that one simulator holds, and the bytes that there are."""

    size: int
    limit: int


def exhausting(guard: int, script: str) -> Usage | None:
    """If memory is nearly full and the tree under `guard` is its largest user, that tree's size.

    Its rivals are the trees under every other guard, which runs `script`, and each other process.
    """
    try:
        share = float(os.environ.get("RAY_memory_usage_threshold", _RAY_THRESHOLD))  # noqa: SIM112
    except ValueError:
        share = _RAY_THRESHOLD
    for cgroup, memory in _pools():
        if memory.used >= (share - _MARGIN) * memory.limit:
            sizes = _sizes(script, cgroup)
            is_largest = sizes and max(sizes, key=sizes.__getitem__) == guard
            # What no process holds is some cache of the kernel's, which will give way.
            is_held = sum(sizes.values()) >= _HELD * memory.used
            if is_largest and is_held and sizes[guard] >= _LEAST_SHARE * memory.limit:
                return Usage(sizes[guard], memory.limit)
    return None


def kernel_kills() -> int:
    """How many processes the kernel has killed for want of memory since the node started."""
    return _counters(Path("/proc/vmstat")).get("oom_kill", 0)


def _pools() -> Iterator[tuple[str | None, Memory]]:
    """The node's memory, and that of each control group with a limit that this process is in."""
    node = _counters(Path("/proc/meminfo"))
    if "MemAvailable:" not in node:
        return
    total = 1024 * node["MemTotal:"]
    yield None, Memory(total - 1024 * node["MemAvailable:"] - _zfs_cache(), total)
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                for group in (Path(name), *Path(name).parents):
                    folder = _CGROUPS / controllers / group.relative_to("/")
                    if memory := _limited(folder, total):
                        yield f":{controllers}:{group}", memory


def _zfs_cache() -> int:
    """The bytes that ZFS would give back, which the kernel does not count as available."""
    with contextlib.suppress(OSError, ValueError, LookupError):
        stats = {
            words[0]: words[-1] for words in map(str.split, _ZFS_CACHE.read_text().splitlines())
        }
        return max(int(stats["size"]) - int(stats["c_min"]), 0)
    return 0


def _limited(folder: Path, total: int) -> Memory | None:
    for limit, usage, prefix in (
        ("memory.max", "memory.current", ""),
        ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ):
        with contextlib.suppress(OSError, ValueError):
            if (most := int((folder / limit).read_text())) < total:
                counters = _counters(folder / "memory.stat")
                cache = sum(counters.get(f"{prefix}{k}_file", 0) for k in ("active", "inactive"))
                return Memory(int((folder / usage).read_text()) - cache, most)
    return None


def _sizes(script: str, cgroup: str | None) -> dict[int, int]:
    """Resident bytes by process, with those of a guard's descendants counted as the guard's."""
    parents, sizes, guards = {}, {}, set()
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, IndexError):
            if cgroup and cgroup not in (folder / "cgroup").read_text():
                continue
            fields = (folder / "stat").read_bytes().rpartition(b")")[2].split()
            pid = int(folder.name)
            parents[pid], sizes[pid] = int(fields[1]), int(fields[21]) * os.sysconf("SC_PAGE_SIZE")
            if os.fsencode(script) in (folder / "cmdline").read_bytes():
                guards.add(pid)
    totals: dict[int, int] = {}
    for pid, size in sizes.items():
        line = [pid]
        while (parent := parents.get(line[-1])) and parent not in line:
            line.append(parent)
        owner = next((each for each in reversed(line) if each in guards), pid)
        totals[owner] = totals.get(owner, 0) + size
    return totals


def _counters(path: Path) -> dict[str, int]:
    try:
        return {words[0]: int(words[1]) for words in map(str.split, path.read_text().splitlines())}
    except (OSError, ValueError, IndexError):
        return {}
