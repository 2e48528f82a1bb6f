"""Runs one program, and ends all that it started when it exits or when the worker lets go.

    worker -> guard -> keeper -> program -> ...

This is a script: `keeper.py CHANNEL WORKER_PID SCRATCH`. It imports little, to stay small.

The guard and the keeper are child subreapers, so an orphan becomes their child whatever
session it has moved to. There are two because either can be killed outright (Ray kills a
worker's direct children), and the other then cleans up.

On the channel, the worker sends one marshalled job. The keeper answers when the last descendant is
gone: `exit CODE`, `ended CODE` if it had to end the program, or `error ERRNO`. One more byte from
the worker asks it to stop the program. The end of the channel does the same, and also removes the
scratch folder.
"""

# ruff: noqa: PTH110, PTH123, PTH208

import contextlib
import ctypes
import marshal
import os
import select
import signal
import sys
import time

# Time for a `tee` to write its last lines after the program itself has exited.
LINGER_SECONDS = 0.3
# Between SIGTERM and SIGKILL: time to hand back a licence, or to pass the signal to MPI ranks.
GRACE_SECONDS = 2.0
# A process stuck in a dead file system cannot be killed, and must not hold the worker for ever.
GIVE_UP_SECONDS = 30.0

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def prctl(option: int, value: int) -> None:
    """Set an option of this process, on Linux."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def descendants() -> list[int]:
    """The pids of all processes below this one."""
    children: dict[int, list[int]] = {}
    for name in os.listdir("/proc") if sys.platform == "linux" else ():
        if name.isdigit():
            with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as stat:
                parent = int(stat.read().rpartition(b")")[2].split()[1])
                children.setdefault(parent, []).append(int(name))
    found = children.pop(os.getpid(), [])
    for pid in found:
        found += children.pop(pid, [])
    return found


def reap(codes: dict[int, int]) -> bool:
    """Collect the exit codes of dead children, and say whether any child is still alive."""
    try:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            codes[ended[0]] = os.waitstatus_to_exitcode(ended[1])
    except ChildProcessError:
        return False
    return True


def all_gone_within(seconds: float, codes: dict[int, int]) -> bool:
    """Reap children for up to `seconds`, and say whether none is left."""
    deadline = time.monotonic() + seconds
    while reap(codes):
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.005)
    return True


def end_descendants(program: int | None, codes: dict[int, int], grace: float) -> None:
    """Send SIGTERM to every descendant, and SIGKILL after `grace` seconds."""

    def send(number: int) -> None:
        # With no subreapers, the program's process group is all that can be found.
        for pid in [-program] if program and sys.platform != "linux" else descendants():
            with contextlib.suppress(OSError):
                os.kill(pid, number)

    if sys.platform == "linux" and not reap(codes):
        return
    send(signal.SIGTERM)
    send(signal.SIGCONT)
    all_gone_within(grace, codes)
    deadline = time.monotonic() + GIVE_UP_SECONDS
    send(signal.SIGKILL)
    while not all_gone_within(0.05, codes) and time.monotonic() < deadline:
        send(signal.SIGKILL)  # again, for any that were forked meanwhile


def become_program(job: dict) -> None:
    """In the forked child: undo all that was inherited from the worker, and execute the job."""
    os.setsid()  # so that a script's `kill 0` cannot reach the keeper
    die_with_parent()
    for number in signal.valid_signals():
        with contextlib.suppress(OSError):
            signal.signal(number, signal.SIG_DFL)
    # Ray lowers its workers' priority. Simulators get that of the node, where that is allowed.
    with contextlib.suppress(KeyError, ValueError, OSError):
        node = os.getpriority(os.PRIO_PROCESS, int(os.environ["RAY_RAYLET_PID"]))
        os.setpriority(os.PRIO_PROCESS, 0, node)
    # When memory runs out, the kernel is to choose among simulators, and spare the run.
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")
    os.chdir(job["cwd"])
    writing = os.O_WRONLY | os.O_CREAT | os.O_APPEND
    for stream, flags in enumerate((os.O_RDONLY, writing, writing)):
        os.dup2(os.open(job["streams"][stream], flags, 0o666), stream)
    os.execvpe(job["argv"][0], job["argv"], job["env"])


def spawn(job: dict) -> int:
    """Start the job's program, and return its pid. Raises `OSError` if it cannot start."""
    read, write = os.pipe()  # a successful exec closes it
    program = os.fork()
    if program == 0:
        try:
            become_program(job)
        except OSError as error:
            os.write(write, str(error.errno).encode())
        finally:
            os._exit(127)
    os.close(write)
    if errno := os.read(read, 16):
        raise OSError(int(errno), "exec")
    return program


def supervise(job: dict, letting_go: list[int]) -> str:
    """Run the job until it exits, a stop signal comes, or one of `letting_go` is readable."""
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, *STOP_SIGNALS):
        signal.signal(number, lambda *_: None)
    try:
        program = spawn(job)
    except OSError as error:
        return f"error {error.errno}"
    codes: dict[int, int] = {}
    while reap(codes) and program not in codes:
        ready = select.select([signals, *letting_go], [], [])[0]
        if ready != [signals] or set(os.read(signals, 4096)) & set(STOP_SIGNALS):
            reap(codes)
            break
    if has_exited := program in codes:
        all_gone_within(LINGER_SECONDS, codes)
    end_descendants(program, codes, GRACE_SECONDS if has_exited else job["grace"] or GRACE_SECONDS)
    return f"{'exit' if has_exited else 'ended'} {codes.get(program, -signal.SIGKILL)}"


def serve(channel: int, worker: int) -> None:
    """Run the job that the worker sends, answer, and wait until the worker lets go."""
    letting_go = [channel]
    # A fork of the worker would keep the channel open after the worker's death.
    with contextlib.suppress(AttributeError, OSError):
        letting_go.append(os.pidfd_open(worker))
    with contextlib.suppress(EOFError, OSError):
        job = marshal.load(os.fdopen(channel, "rb", buffering=0, closefd=False))
        os.write(channel, supervise(job, letting_go).encode())
        # The worker now reads the results; the scratch folder must stay until it lets go.
        while select.select(letting_go, [], [])[0] == [channel] and os.read(channel, 16):
            pass


def main() -> None:
    """Fork into the guard and the keeper."""
    inherited, worker, scratch = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    channel = os.dup(inherited)  # low enough for select, and hidden from the program
    os.close(inherited)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    prctl(PR_SET_CHILD_SUBREAPER, 1)
    if keeper := os.fork():
        if os.waitpid(keeper, 0)[1] == 0:
            return
        end_descendants(None, {}, GRACE_SECONDS)
        # The worker, if it lives, still wants the logs: tell it, and wait until it lets go.
        with contextlib.suppress(OSError):
            os.write(channel, f"exit {-signal.SIGKILL}".encode())
            while os.read(channel, 4096):
                pass
    else:
        os.setsid()
        prctl(PR_SET_CHILD_SUBREAPER, 1)
        serve(channel, worker)
    if os.path.exists(scratch):
        import shutil

        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
    os._exit(0)
