# A cluster on AWS for Ray's launcher: an on-demand head and spot workers, with private addresses.
# Fill in each CHANGE-ME, then, from a machine inside the VPC: ray up infra/ray-cluster.yaml
cluster_name: courierlab
max_workers: 20
idle_timeout_minutes: 3

# `ray up` gives the nodes the token in ~/.ray/auth_token (`ray get-auth-token --generate`).
auth_mode: token

provider:
  type: aws
  region: eu-west-1
  use_internal_ips: true
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: CHANGE-ME/courierlab:0.3.0
  container_name: courierlab
  run_options:
    - --ulimit nofile=65536:65536
    - --env AWS_REGION=eu-west-1
    - --env MLFLOW_TRACKING_URI=http://CHANGE-ME:5000

head_node_type: head
available_node_types:
  head:
    # The driver lives here. It runs no simulations.
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      IamInstanceProfile: {Name: CHANGE-ME}
      MetadataOptions: {HttpTokens: required}
      NetworkInterfaces: &private
        - DeviceIndex: 0
          AssociatePublicIpAddress: false
          SubnetId: subnet-CHANGE-ME
          Groups: [sg-CHANGE-ME]  # admits its own members, and SSH from where you run `ray up`
  spot:
    min_workers: 0
    max_workers: 20
    resources: {}
    node_config:
      InstanceType: c7i.4xlarge
      # With access to the bucket, workers write their rows to it. Without, the driver must.
      IamInstanceProfile: {Name: CHANGE-ME}
      InstanceMarketOptions: {MarketType: spot}
      MetadataOptions: {HttpTokens: required}
      NetworkInterfaces: *private

# The image has everything. The dashboard stays on loopback: `ray dashboard` tunnels to it.
# To change a running cluster, take it down and up again.
setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray start --address=$RAY_HEAD_IP:6379
