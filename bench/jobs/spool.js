// Emits to a file, and perhaps to a dead webhook with a spool; then, in a process of its own, drains that spool.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { Broker } from "fanlog";
import { fileSink, webhookSink } from "fanlog/sinks";
import { emitAll, finish, job, order } from "../job.js";

const task = job();
const { dir, count } = task;
const brokerWith = (sinks) =>
  new Broker({ dir: join(dir, "state"), onError() {}, pipelines: [{ name: "audit", sinks }] });

let received = 0;
const server = createServer((request, response) => {
  request.on("data", (chunk) => {
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) received++;
  });
  request.on("end", () => response.end());
});
await once(server.listen(0, "127.0.0.1"), "listening");
const webhook = webhookSink({ name: "hook", url: `http://127.0.0.1:${server.address().port}/`, body: "lines" });

if (task.drains) {
  const start = performance.now();
  const broker = brokerWith([webhook]);
  const startUp = performance.now() - start;
  await broker.close({ timeout: "5m" });
  assert.equal(received, count);
  server.close();
  finish({ startUp, drain: performance.now() - start });
} else {
  server.close();
  const broker = brokerWith([fileSink({ path: join(dir, "out.jsonl") }), task.webhook ? webhook : undefined]);
  const start = performance.now();
  await emitAll(count, (n) => broker.emit("order.paid", order(n)));
  const ms = performance.now() - start;
  assert.equal((await broker.close({ timeout: 1000 })).lost, 0);
  const drain = () => execFileSync(process.execPath, [process.argv[1], JSON.stringify({ ...task, drains: true })]);
  const { rss, ...drained } = task.webhook ? JSON.parse(drain()) : { rss: 0 };
  finish({ ms, drainRss: rss, ...drained });
}
