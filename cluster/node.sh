# The environment in which a node starts Ray, and so that of its jobs and simulators.
. "$HOME/.ctd/venv/bin/activate"

# Only the newest versions of Ray ask for the token by default.
export RAY_AUTH_MODE="${RAY_AUTH_MODE:-token}"
# With statistics off, a head would still send one report to say so.
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off
# Ray would turn away a node with Python 3.11.9 from a head with 3.11.2.
export RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL=minor
# Ray would run simulators at nice 15.
export RAY_worker_niceness=0
# Ray counts no simulator's memory, so it would kill the run to make room. ctd ends the simulator.
export RAY_memory_monitor_refresh_ms=0 RAY_worker_oom_score_adjustment=0
# `ray job stop` would kill a run after 3 s, before it has brought its results up to date.
export RAY_JOB_STOP_WAIT_TIME_S=60

# A node gives up if its agents take 15 s to start, as they may on a busy machine or from a cold
# network home. No setting changes that.
persist() {
    for _ in 1 2 3 4; do
        "$@" && return
        ray stop --force
    done
    "$@"
}

# Left alone, Ray takes the address that leads to the internet, which workers may not reach.
head_address() {
    python -c 'import json, socket, sys
print(socket.gethostbyname(json.load(sys.stdin)["provider"]["head_ip"]))' \
        <"$HOME/ray_bootstrap_config.yaml"
}
