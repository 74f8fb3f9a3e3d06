import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Broker } from "fanlog";
import { emitAll, never, preamble, probe } from "../broker/support.js";
import { runCli, startScript } from "../support/child.js";
import { until } from "../support/wait.js";

const brokerIn = (dir, sink) => new Broker({ dir, onError() {}, pipelines: [{ name: "main", sinks: [sink] }] });

/** Leaves `values` in the spool of a Broker that has closed. */
export function leaveBacklog(dir, values, settings) {
  const broker = brokerIn(dir, probe("s", settings, never));
  emitAll(broker, values);
  return broker.close({ timeout: 0 });
}

/** Starts a Broker whose sink works, and closes it once the backlog is delivered. */
export async function drain(dir, name = "s") {
  const sink = probe(name);
  const report = await brokerIn(dir, sink).close({ timeout: "1m" });
  return { data: sink.data, events: sink.events, report };
}

/** A process whose sink hangs, once it has `values` in its spool. It runs until it is killed. */
export async function startOwner(t, dir, values) {
  const owner = startScript(`${preamble({ dir, values })}
    const sinks = [{ name: "s", write: () => new Promise(() => {}) }];
    const broker = new Broker({ dir, pipelines: [{ name: "p", sinks }] });
    setInterval(() => {}, 1000);
    await Promise.all(values.map((value) => broker.send("n", value)));
    console.log("ready");`);
  const kill = () => {
    owner.child.kill("SIGKILL");
    return owner.done;
  };
  t.teardown(kill);
  await until(() => owner.stdout.includes("ready"));
  return { kill };
}

/** The files under `dir` whose path matches `pattern`, sorted. */
export function filesIn(dir, pattern = /./) {
  return readdirSync(dir, { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(dir, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    .sort();
}

export const segmentsIn = (dir) => filesIn(dir, /\.seg$/);

/** What `fanlog errors` shows, by node. */
export async function review(dir) {
  const { nodes } = JSON.parse((await runCli(["errors", dir, "--json"])).stdout);
  return Object.fromEntries(nodes.map((node) => [node.name, node]));
}
