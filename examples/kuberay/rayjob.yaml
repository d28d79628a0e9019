# UNTESTED: no Kubernetes was at hand. It needs the KubeRay operator, 1.5.1 or later, the image
# from the Dockerfile here, and a secret:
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
  rayClusterSpec:
    rayVersion: "2.61.0"
    # KubeRay makes Ray's token, and gives it to its own calls and to each container that needs it.
    authOptions: { mode: token }
    headGroupSpec:
      rayStartParams: { num-cpus: "0" }
      template:
        spec:
          containers:
            - name: head
              image: REGISTRY/qtsp
              envFrom:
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
                resources:
                  limits: { cpu: "4", memory: 4Gi }
