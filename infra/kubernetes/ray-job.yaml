# One experiment on a cluster that grows on spot nodes and is deleted afterwards.
# Needs KubeRay 1.6 or later, namespace.yaml and mlflow.yaml. Fill in each CHANGE-ME.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: courierlab
  namespace: courierlab
spec:
  # Paths in the experiment file, a policy's among them, are relative to it in the bucket.
  entrypoint: courierlab run s3://CHANGE-ME/experiment.toml --out s3://CHANGE-ME/results
  # KubeRay would retry after any exit status, bad input (2) and a failed check (3) included.
  # If the head is lost, submit the job again: it computes only what is missing.
  backoffLimit: 0
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 300
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    autoscalerOptions:
      idleTimeoutSeconds: 60
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"  # The driver lives here, on a node that is not taken away.
      template:
        spec:
          serviceAccountName: courierlab
          securityContext: &unprivileged
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: head
              image: &image CHANGE-ME/courierlab:0.3.0
              env:
                - {name: MLFLOW_TRACKING_URI, value: "http://mlflow:5000"}
                - {name: AWS_REGION, value: eu-west-1}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {memory: 8Gi}
    workerGroupSpecs:
      - groupName: spot
        replicas: 1
        minReplicas: 0
        maxReplicas: 50
        rayStartParams: {}
        template:
          spec:
            # With it, workers write their rows to the bucket. Without, the driver must.
            serviceAccountName: courierlab
            automountServiceAccountToken: false  # They never call Kubernetes itself.
            securityContext: *unprivileged
            # The terms are alternatives: spot nodes on EKS, under Karpenter, on GKE and on AKS.
            affinity:
              nodeAffinity:
                requiredDuringSchedulingIgnoredDuringExecution:
                  nodeSelectorTerms:
                    - matchExpressions:
                        - {key: eks.amazonaws.com/capacityType, operator: In, values: [SPOT]}
                    - matchExpressions:
                        - {key: karpenter.sh/capacity-type, operator: In, values: [spot]}
                    - matchExpressions:
                        - {key: cloud.google.com/gke-spot, operator: In, values: ["true"]}
                    - matchExpressions:
                        - {key: kubernetes.azure.com/scalesetpriority, operator: In, values: [spot]}
            tolerations:
              - {key: cloud.google.com/gke-spot, operator: Exists}
              - {key: kubernetes.azure.com/scalesetpriority, operator: Exists}
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "8", memory: 12Gi}
                  limits: {cpu: "8", memory: 12Gi}
