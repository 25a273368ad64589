# Start a one-node Slurm, run the given command against it, and stop.
# This belongs in new network, host-name and process namespaces: there is then no interface but loopback, every port
# is free, and the daemons end with this shell.
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # Slurm resolves no IPv4 name while 127.0.0.1 is the only address
hostname localhost
state=$(mktemp -d /tmp/slurm.XXXXXX)  # a socket's path must be short
trap 'status=$?; [ $status = 0 ] || tail -n 20 "$state"/*.log; rm -rf "$state"; exit $status' EXIT
chmod 755 "$state"
mkdir "$state/controller" "$state/spool"

(umask 077; head -c 128 /dev/urandom > "$state/munge.key")
munged --key-file="$state/munge.key" --socket="$state/munge.socket" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/munge.seed"

export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
slurmctld
slurmd -N localhost
until [ "$(sinfo --noheader --format=%t)" = idle ]; do
    [ $SECONDS -lt 60 ] || exit 1
    sleep 0.2
done
"$@"
while [ -n "$(squeue --noheader)" ]; do sleep 0.3; done
