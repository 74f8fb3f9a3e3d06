import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Broker } from "fanlog";
import { fileSink } from "fanlog/sinks";
import { tempDir } from "../support/temp.js";

export const trailPath = () => join(tempDir(), "audit.jsonl");
export const upTo = (count) => Array.from({ length: count }, (_, n) => n);

export function fileWith(content) {
  const path = trailPath();
  writeFileSync(path, content);
  return path;
}

export const eventOf = (n, more) => ({
  id: `e${n}`,
  type: "order.paid",
  timestamp: new Date(Date.UTC(2025, 0, 1, 0, 0, n)).toISOString(),
  data: { n },
  ...more,
});
export const linesOf = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join("");

export async function collect(events) {
  const all = [];
  for await (const event of events) all.push(event);
  return all;
}
export const numbersOf = async (events) => (await collect(events)).map(({ data }) => data.n);

/** One run of an application that writes `numbers`, `perTurn` at a time. */
export async function write(options, numbers, perTurn = 5) {
  const broker = new Broker({ pipelines: [{ name: "audit", sinks: [fileSink(options)] }] });
  for (const [index, n] of numbers.entries()) {
    broker.emit("order.paid", { n, note: "naïve ☃" });
    if (index % perTurn === perTurn - 1) await new Promise(setImmediate);
  }
  await broker.close({ timeout: "2m" });
}
