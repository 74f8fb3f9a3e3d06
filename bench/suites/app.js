import assert from "node:assert/strict";
import { checkLines } from "../lines.js";
import { atLeast, atMost, measure, perSecond } from "../measure.js";

const count = 60_000;

async function check(task, figures) {
  await checkLines(task);
  assert.equal(task.webhook === "healthy" ? figures.delivered : figures.spooled, count);
}

export default async function run() {
  const contenders = Object.fromEntries(
    ["healthy", "refusing", "hanging"].map((name) => [name, { count, webhook: name }]),
  );
  const { healthy, ...dead } = await measure({ script: new URL("../jobs/app.js", import.meta.url), contenders, check });
  return Object.entries(dead).flatMap(([name, { ms, p99 }]) => {
    const rates = `${perSecond(count, ms)} against ${perSecond(count, healthy.ms)}`;
    const latencies = `${p99.toFixed(1)} ms against ${healthy.p99.toFixed(1)} ms`;
    return [
      atLeast(`An HTTP app with a ${name} webhook against a healthy one, requests`, healthy.ms / ms, 0.9, rates),
      atMost("The same, p99 latency", p99 / healthy.p99, 1.1, latencies),
    ];
  });
}
