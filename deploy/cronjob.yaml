# Runs /jobs/nightly.toml each night, with Spark inside the one pod.
#   kubectl apply --filename deploy/cronjob.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: spark-smt-jobs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 50Gi
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: spark-smt-nightly
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      backoffLimit: 3 # each try resumes from the last finished stage
      activeDeadlineSeconds: 72000
      podFailurePolicy:
        rules:
          - action: Ignore
            onPodConditions: [{ type: DisruptionTarget, status: "True" }]
          - action: FailJob # bad input and a refused model would only repeat
            onExitCodes: { containerName: job, operator: In, values: [2, 3] }
      template:
        spec:
          restartPolicy: Never
          terminationGracePeriodSeconds: 90
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
            fsGroupChangePolicy: OnRootMismatch
          containers:
            - name: job
              image: spark-smt:0.1.0 # from deploy/Dockerfile, under your registry's name
              args: [spark-smt, run, /jobs/nightly.toml, --json]
              resources: # Spark takes as many cores as these limits have room for
                requests: { cpu: "4", memory: 8Gi }
                limits: { cpu: "4", memory: 8Gi }
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: jobs, mountPath: /jobs }
          volumes:
            - name: jobs
              persistentVolumeClaim: { claimName: spark-smt-jobs }
