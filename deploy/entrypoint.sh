#!/usr/bin/env bash
# The image's entry point. The first argument chooses what it does:
#   driver ARGUMENTS   Spark on Kubernetes gives this to a driver pod, with spark-submit's arguments
#   executor           Spark gives this to an executor pod, with the settings in the environment
#   decommission       /opt/decom.sh, the hook that Spark names for an executor pod that is to stop
#   anything else      is run as a command
set -euo pipefail

executor_pid_file=${TMPDIR:-/tmp}/spark-executor.pid

# A cluster may choose any user id, but Hadoop's login fails for one without a name.
# nss_wrapper supplies the name, so /etc/passwd need not be writable.
name_the_user() {
    if id --user --name &>/dev/null; then return; fi
    # With nowhere to write, a command that needs no Spark can still run.
    local folder
    folder=$(mktemp --directory) || return 0
    if [ ! -w "${HOME:-}" ]; then export HOME=$folder; fi
    echo "spark:x:$(id --user):$(id --group)::$HOME:/bin/false" >"$folder/passwd"
    echo "spark:x:$(id --group):" >"$folder/group"
    export NSS_WRAPPER_PASSWD=$folder/passwd NSS_WRAPPER_GROUP=$folder/group
    export LD_PRELOAD=libnss_wrapper.so${LD_PRELOAD:+:$LD_PRELOAD}
}

# Spark puts --files and --archives into the current folder, so it must be the pod's own.
enter_work_folder() {
    local folder=$SPARK_HOME/work-dir
    if [ ! -w "$folder" ]; then folder=$(mktemp --directory); fi
    cd "$folder"
}

start_driver() {
    local address=${SPARK_DRIVER_BIND_ADDRESS:?Spark sets it in a driver pod}
    # The pod is the driver's machine already, so from here the mode is "client".
    exec "$SPARK_HOME/bin/spark-submit" --deploy-mode client \
        --conf "spark.driver.bindAddress=$address" \
        --conf "spark.executorEnv.SPARK_DRIVER_POD_IP=$address" \
        "$@"
}

executor_classpath() {
    local entry entries=()
    for entry in \
        "${SPARK_CONF_DIR:-$SPARK_HOME/conf}" \
        "${HADOOP_CONF_DIR:-}" \
        "${SPARK_CLASSPATH:-}" \
        "$SPARK_HOME/jars/*" \
        "${SPARK_EXTRA_CLASSPATH:-}" \
        "$PWD" \
        "${SPARK_DIST_CLASSPATH:-}"; do
        if [ -n "$entry" ]; then entries+=("$entry"); fi
    done
    local IFS=:
    echo "${entries[*]}"
}

start_executor() {
    # Java's options are in SPARK_JAVA_OPT_0, _1 and so on. The last of two that clash wins, so
    # _10 must come after _9.
    local name java_options=()
    for name in $(printf '%s\n' "${!SPARK_JAVA_OPT_@}" | sort --version-sort); do
        java_options+=("${!name}")
    done
    if [ -n "${SPARK_EXECUTOR_LIBRARY_PATH:-}" ]; then
        export LD_LIBRARY_PATH=$SPARK_EXECUTOR_LIBRARY_PATH${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    fi
    local command=(
        "${JAVA_HOME:+$JAVA_HOME/bin/}java"
        "${java_options[@]}"
        "-Xms$SPARK_EXECUTOR_MEMORY"
        "-Xmx$SPARK_EXECUTOR_MEMORY"
        -classpath "$(executor_classpath)"
        org.apache.spark.scheduler.cluster.k8s.KubernetesExecutorBackend
        --app-id "$SPARK_APPLICATION_ID"
        --cores "$SPARK_EXECUTOR_CORES"
        --driver-url "$SPARK_DRIVER_URL"
        --executor-id "$SPARK_EXECUTOR_ID"
        --hostname "$SPARK_EXECUTOR_POD_IP"
        --podName "$SPARK_EXECUTOR_POD_NAME"
        --resourceProfileId "$SPARK_RESOURCE_PROFILE_ID"
    )
    echo $$ >"$executor_pid_file" # exec keeps the process id
    exec "${command[@]}"
}

# On SIGPWR an executor finishes its tasks, hands its blocks to others and ends. Kubernetes sends
# SIGTERM as soon as this hook returns, so it waits.
decommission_executor() {
    local pid
    pid=$(<"$executor_pid_file")
    kill -s PWR "$pid"
    while kill -0 "$pid" 2>/dev/null; do sleep 0.2; done
}

name_the_user
case ${1:-} in
    driver)
        enter_work_folder
        start_driver "${@:2}"
        ;;
    executor)
        enter_work_folder
        start_executor
        ;;
    decommission) decommission_executor ;;
    *) exec "$@" ;;
esac
