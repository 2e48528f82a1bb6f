# A Ray cluster of your own machines, over ssh. Fill in the three names in capitals, and run
# these from this folder (docs/cluster.md has the rest):
#   ctd cluster prepare ray_cluster.yaml
#   ray up -y ray_cluster.yaml
cluster_name: ctd
provider:
  type: local
  head_ip: HEAD_ADDRESS            # IP addresses by which the machines reach each other
  worker_ips: [WORKER_ADDRESS]     # any number of them, with commas
auth:
  ssh_user: USER_NAME
  # Ray copies this key to the head, so it is one for the cluster alone, which `prepare` makes.
  ssh_private_key: ~/.ssh/ctd_cluster

# Named one by one, because Ray reads every file under a mount, ignored or not. Its warning
# that a mount "refers to a file" matters only under Docker.
file_mounts:
  ~/.ctd/source/cluster: cluster
  ~/.ctd/source/ctd: ctd
  ~/.ctd/source/evaluators: evaluators
  ~/.ctd/source/orchestrator: orchestrator
  ~/.ctd/source/README.md: README.md
  ~/.ctd/source/constraints.txt: constraints.txt
  ~/.ctd/source/pyproject.toml: pyproject.toml
  ~/.ray/auth_token: ~/.ray/auth_token    # Ray before 2.61 would send none
rsync_exclude: [__pycache__]

setup_commands:
  - sh ~/.ctd/source/cluster/install.sh
  # What your simulator needs goes here, such as:
  # - ~/.ctd/venv/bin/pip install cantera

head_start_ray_commands:
  - . ~/.ctd/source/cluster/node.sh && ray stop
  # Else the head believes that the workers of an earlier `ray up` are still running.
  - rm -f "${RAY_TMPDIR:-${TMPDIR:-/tmp}}"/ray/cluster-*.state
  # Ray's newer autoscaler, the default, never starts the workers of this provider.
  - >-
    . ~/.ctd/source/cluster/node.sh && export RAY_enable_autoscaler_v2=0 &&
    persist ray start --head --port=6379 --node-ip-address="$(head_address)"
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - . ~/.ctd/source/cluster/node.sh && ray stop
  # `ray down` stops only the head. All of a worker then ends by itself, except a log monitor.
  - >-
    . ~/.ctd/source/cluster/node.sh &&
    persist ray start --address="$RAY_HEAD_IP:6379" --include-log-monitor=false
