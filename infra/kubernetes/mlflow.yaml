# MLflow on PostgreSQL, with its artifacts in a bucket. Fill in each CHANGE-ME, and first run:
#   kubectl -n courierlab create secret generic mlflow --from-literal=password="$(openssl rand -hex 24)"
# To see its pages: kubectl -n courierlab port-forward service/mlflow 5000
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: postgres
  namespace: courierlab
spec:
  serviceName: postgres
  selector:
    matchLabels: {app: postgres}
  template:
    metadata:
      labels: {app: postgres}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999, fsGroup: 999}
      containers:
        - name: postgres
          image: postgres:15-bookworm
          env:
            - {name: POSTGRES_USER, value: mlflow}
            - {name: PGDATA, value: /data/postgres}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: mlflow, key: password}
          readinessProbe:
            exec:
              command: [pg_isready, --username, mlflow]
          resources:
            requests: {cpu: 250m, memory: 512Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: postgres
  namespace: courierlab
spec:
  clusterIP: None
  selector: {app: postgres}
  ports:
    - port: 5432
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mlflow
  namespace: courierlab
spec:
  selector:
    matchLabels: {app: mlflow}
  template:
    metadata:
      labels: {app: mlflow}
    spec:
      serviceAccountName: courierlab
      enableServiceLinks: false  # Kubernetes would set MLFLOW_PORT, which MLflow reads too.
      securityContext: {runAsNonRoot: true}
      containers:
        - name: mlflow
          image: CHANGE-ME/courierlab:0.3.0
          command: [mlflow, server]
          args:
            - --host=0.0.0.0
            - --port=5000
            - --workers=2
            - --allowed-hosts=mlflow:5000,localhost:*,127.0.0.1:*
            - --backend-store-uri=postgresql+psycopg2://mlflow@postgres/mlflow
            - --artifacts-destination=s3://CHANGE-ME/mlflow
          env:
            - {name: AWS_REGION, value: eu-west-1}
            - {name: MLFLOW_SERVER_ENABLE_JOB_EXECUTION, value: "false"}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: mlflow, key: password}
          readinessProbe:
            httpGet: {path: /health, port: 5000}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: mlflow
  namespace: courierlab
spec:
  type: ClusterIP
  selector: {app: mlflow}
  ports:
    - port: 5000
