# A cluster on Kubernetes, for KubeRay 1.6 or later. Ray's autoscaler accepts it, but it has NOT
# been run. Build cluster/Dockerfile, push it, and fill in the one name in capitals.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ctd-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: ctd
spec:
  rayVersion: "2.61.0"
  authOptions: {mode: token}
  enableInTreeAutoscaling: true
  headGroupSpec:
    rayStartParams: {num-cpus: "0"}      # it decides and keeps the journal; workers simulate
    template:
      spec:
        securityContext: {fsGroup: 1000}
        containers:
          - name: head
            image: &image IMAGE_NAME
            resources:
              requests: {cpu: "2", memory: 8Gi}
              limits: {cpu: "2", memory: 8Gi}
            volumeMounts:
              - {name: runs, mountPath: /home/ctd/runs}    # the pod's own disk goes with the pod
        volumes:
          - name: runs
            persistentVolumeClaim: {claimName: ctd-runs}
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 10
      rayStartParams: {}
      template:
        spec:
          containers:
            - name: worker
              image: *image
              resources:
                requests: {cpu: "8", memory: 16Gi}
                limits: {cpu: "8", memory: 16Gi}
