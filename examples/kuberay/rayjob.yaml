# UNTESTED: no Kubernetes was at hand. It needs the KubeRay operator, the image from the
# Dockerfile here, and two secrets:
#   kubectl create secret generic qtsp-ray --from-literal=RAY_AUTH_TOKEN="$(openssl rand -hex 32)"
#   kubectl create secret generic qtsp-s3 --from-env-file=aws.env
# Delete the job and apply it again to resume.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: qtsp
spec:
  entrypoint: qtsp tune /home/qtsp/examples/demo-tune.toml --store s3://BUCKET/results
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: REGISTRY/qtsp
          envFrom:
            - secretRef: { name: qtsp-ray }
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      rayStartParams: { num-cpus: "0" }
      template:
        spec:
          containers:
            - name: head
              image: REGISTRY/qtsp
              envFrom:
                - secretRef: { name: qtsp-ray }
                - secretRef: { name: qtsp-s3 }
              resources:
                limits: { cpu: "2", memory: 4Gi }
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: REGISTRY/qtsp
                envFrom:
                  - secretRef: { name: qtsp-ray }
                resources:
                  limits: { cpu: "4", memory: 4Gi }
