# A cluster on AWS that grows to ten workers. It passes Ray's schema, but has NOT been run.
# Needs `pip install boto3`, your AWS credentials, and the one name in capitals filled in.
cluster_name: ctd
max_workers: 10
idle_timeout_minutes: 5
provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: true        # `ray down` keeps the head's disk, and the runs on it
auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}            # it decides and keeps the journal; workers simulate
    node_config:
      InstanceType: m6i.xlarge
      ImageId: &image IMAGE_ID     # Ubuntu 24.04 in your region, or an image with your solver
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}
  worker:
    min_workers: 0
    max_workers: 10
    resources: {CPU: 16}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *image
      BlockDeviceMappings: *disk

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
  - cloud-init status --wait; sudo apt-get update && sudo apt-get install -y python3-venv
  - sh ~/.ctd/source/cluster/install.sh
head_setup_commands:
  - ~/.ctd/venv/bin/pip install boto3
worker_setup_commands: []

head_start_ray_commands:
  - . ~/.ctd/source/cluster/node.sh && ray stop
  - >-
    . ~/.ctd/source/cluster/node.sh &&
    persist ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - . ~/.ctd/source/cluster/node.sh && ray stop
  - . ~/.ctd/source/cluster/node.sh && persist ray start --address="$RAY_HEAD_IP:6379"
