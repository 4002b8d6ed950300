// Slurm, through srun: each command is a job, or inside an allocation one of its steps.
import type { Environment } from "../environment.ts";
import type { Scheduler } from "./cluster.ts";

// The arguments of these scripts: the name, a signal, the grace in seconds, and the allocation if there is one.
const find = `name=$1 signal=$2 grace=$3 allocation=$4
find() {
  if [ -z "$allocation" ]; then squeue --me --noheader --name="$name" --format=%i "$@"
  else squeue --steps --jobs="$allocation" --noheader --format='%i %j' | sed -n "s/ $name\\$//p"; fi
}
# Slurm takes no signal for a job that is still waiting.
ids=$(find --states=RUNNING); [ -z "$ids" ] || scancel --signal="$signal" $ids`;

const stop = `${find}
if [ -z "$allocation" ]; then scancel --me --name="$name" --state=PENDING; fi
gone() {
  end=$(($(date +%s) + $1))
  while ids=$(find) && [ -n "$ids" ]; do [ "$(date +%s)" -le "$end" ] || return 1; sleep 0.2; done
}
gone "$grace" || { scancel --signal=KILL $ids; gone 5; }`;

// By default Slurm keeps a job that no node could ever hold waiting for ever. Only a trial says so.
const triedFirst = `answer=$(srun --test-only "$@" 2>&1 </dev/null) ||
  case $answer in *"configuration is not available"*) echo "srun: error: $answer" >&2; exit 1; esac
exec srun "$@"`;

export function slurm(env: Environment): Scheduler {
  const allocation = env.SLURM_JOB_ID ?? env.SLURM_JOBID ?? "";
  return {
    name: "Slurm",
    client: "srun",
    submit(job, id, { cpus, memoryMb }) {
      // A step that names no memory would claim all of the allocation's, and the others would wait. 0 claims none.
      const memory = memoryMb ?? (allocation ? 0 : undefined);
      const control = (script: string, signal: string, graceSeconds: number): string[] => {
        return ["/bin/sh", "-c", script, "sh", id, signal, String(graceSeconds), allocation];
      };
      return {
        argv: [
          ...(!allocation && (cpus > 1 || memory) ? ["/bin/sh", "-c", triedFirst, "sh"] : ["srun"]),
          "--quiet",
          `--job-name=${id}`,
          "--nodes=1",
          "--ntasks=1",
          `--cpus-per-task=${cpus}`,
          ...(memory === undefined ? [] : [`--mem=${memory}M`]),
          ...(allocation ? ["--exact"] : []),
          "--export=ALL",
          ...job,
        ],
        signal: (name) => control(find, name, 0),
        stop: (name, graceSeconds) => control(stop, name, graceSeconds),
      };
    },
  };
}
