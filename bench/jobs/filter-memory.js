import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Broker } from "fanlog";
import { coalesce, dedupe, gate } from "fanlog/filters";
import { emitAll, finish, job, order } from "../job.js";

const { count, filter, options } = job();
const filters = { coalesce, dedupe, gate };
setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

function liveMegabytes() {
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 2 ** 20;
}

let delivered = 0;
const sink = {
  name: "count",
  write(batch) {
    delivered += batch.length;
  },
};
const broker = new Broker({ pipelines: [{ name: "main", filters: [filters[filter](options)], sinks: [sink] }] });
const before = liveMegabytes();
const held = [];
const start = performance.now();
await emitAll(count, (n) => {
  broker.emit("order.paid", order(n), { key: `key_${n}` });
  if (n % (count / 4) === 0) held.push(liveMegabytes() - before);
});
await broker.close({ timeout: "1m" });
finish({ ms: performance.now() - start, delivered, early: held[0], late: held.at(-1) });
