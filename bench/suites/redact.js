import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { atLeast, measure, noted, perSecond } from "../measure.js";

const count = 100_000;
const paths = ["customer.email", "customer.id", "payment.card"];
const anyDepth = ["**.email", "**.id", "**.card"];
const pinoModes = {
  "pino, synchronous": { sync: true },
  "pino, minLength 16000": { sync: true, minLength: 16_000 },
  "pino, asynchronous": { sync: false },
  "pino, asynchronous with minLength 4096": { sync: false, minLength: 4096 },
};

async function check({ dir }) {
  let redacted = 0;
  for await (const line of createInterface({ input: createReadStream(join(dir, "out.jsonl")) })) {
    if (line.includes('"id":"[REDACTED]","email":"[REDACTED]"') && line.includes('"card":"[REDACTED]"')) redacted++;
  }
  assert.equal(redacted, count);
}

export default async function run() {
  const contenders = {
    fixed: { count, paths },
    anyDepth: { count, paths: anyDepth },
    secretKeys: { count, paths: anyDepth, secretKeys: true },
  };
  for (const [name, destination] of Object.entries(pinoModes)) contenders[name] = { count, paths, destination };
  const results = await measure({ script: new URL("../jobs/redact.js", import.meta.url), contenders, check });
  const [best] = Object.keys(pinoModes).sort((a, b) => results[a].ms - results[b].ms);
  const speed = (name) => results[best].ms / results[name].ms;
  const rate = (name) => perSecond(count, results[name].ms);
  const cost = (name) =>
    `fanlog ${rate(name)}, ${(results[name].ms / results.fixed.ms).toFixed(2)}× the time of fixed paths`;
  return [
    atLeast(
      "Three paths redacted, against pino's best",
      speed("fixed"),
      1.5,
      `fanlog ${rate("fixed")}; ${best} ${rate(best)}`,
    ),
    noted("The same as three ** rules", speed("anyDepth"), cost("anyDepth")),
    noted("Those and SECRET_KEYS", speed("secretKeys"), cost("secretKeys")),
  ];
}
