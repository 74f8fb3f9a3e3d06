import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { atLeast, atMost, measure, noted, perSecond } from "../measure.js";

const COUNT = 500_000;
const script = new URL("../jobs/intake.js", import.meta.url);
const task = { clients: 64, batch: 100, count: COUNT };

async function check({ server, dir, count, batch }) {
  let lines = 0;
  for await (const chunk of createReadStream(join(dir, "events.jsonl"))) {
    for (let at = chunk.indexOf(0x0a); at >= 0; at = chunk.indexOf(0x0a, at + 1)) lines++;
  }
  assert.equal(lines, server === "bodies" ? count / batch : count);
}

export default async function intake() {
  const contenders = Object.fromEntries(["fanlog", "bodies", "lines"].map((server) => [server, { ...task, server }]));
  const { fanlog, bodies, lines } = await measure({ script, contenders, check });
  const longer = { long: { ...contenders.fanlog, count: 10 * COUNT } };
  const { long } = await measure({ script, contenders: longer, check, rounds: 1 });
  const figures = ({ ms, cpu }) => `${perSecond(COUNT, ms)} (${((cpu * 1000) / COUNT).toFixed(1)} µs of CPU each)`;
  const share = (bare) => (100 * bare.ms) / fanlog.ms;
  const rates = (bare) => `fanlog ${figures(fanlog)}, bare ${figures(bare)}`;
  const sizes = `${fanlog.rss.toFixed(0)} MB, then ${long.rss.toFixed(0)} MB at ${perSecond(10 * COUNT, long.ms)}`;
  return [
    atLeast("httpSource to a file, against a bare server that appends bodies", share(bodies), 50, rates(bodies), "%"),
    noted("The same, against one that appends a line per event", share(lines), rates(lines), "%"),
    atMost("Peak memory of httpSource in a run ten times as long", long.rss / fanlog.rss, 1.25, sizes),
  ];
}
