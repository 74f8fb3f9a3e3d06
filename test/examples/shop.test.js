import { writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { root, start } from "../support/child.js";
import { readJsonLines, readLines, tempDir } from "../support/temp.js";

async function run(cwd, ...args) {
  const result = await start(process.execPath, [join(root, "examples/shop/main.js"), ...args], {
    env: { INIT_CWD: cwd },
  }).done;
  const pathOf = (label) => new RegExp(`^${label} +(.+)$`, "m").exec(result.stdout)?.[1];
  return { ...result, trail: pathOf("JSON lines"), log: pathOf("Plain log") };
}

t.test("the shop's events reach both files and the receiver, and its outage is on record", async (t) => {
  const { code, stdout, trail, log } = await run(tempDir());
  const events = readJsonLines(trail);
  t.equal(code, 0);
  t.ok(events.length > 600);
  t.equal(readLines(log).length, events.length);
  t.match(stdout, `took ${events.length} signed events`);
  t.match(stdout, /Delivery report: ok[\s\S]*webhook \[http-503\] ×3/);
  t.equal(events.find(({ type }) => type === "order.paid").data.card, "[REDACTED]");
});

t.test("a user's own lines take the same way, and a bad one is named", async (t) => {
  const cwd = tempDir();
  const own =
    '{"id":"a","type":"x.y","timestamp":"2025-01-01T00:00:00.000Z","data":{"n":12345678901234567890},"key":"k"}';
  writeFileSync(join(cwd, "own.jsonl"), `\ufeff${own}\r\n\r\n{oops}\r\n{"level":30,"time":1735689600000}`);
  const { code, stdout, stderr, trail } = await run(cwd, "own.jsonl");
  t.equal(code, 1);
  t.match(stderr, /own\.jsonl, line 3: Not valid JSON/);
  t.match(stdout, "took 2 signed events");
  t.equal(readLines(trail)[0], own);
  t.has(readJsonLines(trail)[1], { type: "unknown", timestamp: "2025-01-01T00:00:00.000Z", data: { level: 30 } });
  t.has(await run(cwd, "absent.jsonl"), { code: 2, stdout: "" });
});
