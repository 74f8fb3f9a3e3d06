import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { envelope } from "fanlog";
import { redact } from "fanlog/filters";
import { json } from "fanlog/formatters";
import fc from "fast-check";
import t from "tap";
import { runScript } from "../support/child.js";
import { readLines, tempDir } from "../support/temp.js";
import { deepFreeze, SECRET, SECRET_NAMES, secretPayload } from "./secret-payloads.js";

const rules = Object.entries(SECRET_NAMES).map(([kind, name]) => [kind, [`**.${name}`]]);
const options = { ...Object.fromEntries(rules), key: "a key for tests, long enough" };

t.test("the secret is gone from the event, and the caller's data is as it was", async (t) => {
  const filter = redact(options);
  const { format } = json();
  const hidden = fc.property(secretPayload, fc.boolean(), (payload, frozen) => {
    const event = envelope("t", payload, { meta: { payload } });
    if (frozen) deepFreeze(event);
    const before = format(event);
    const redacted = filter(event);
    const shown = format(redacted) + inspect(redacted, { depth: null, showHidden: true, getters: true });
    return before.includes(SECRET) && !shown.includes(SECRET) && format(event) === before;
  });
  t.doesNotThrow(() => fc.assert(hidden, { seed: 5, numRuns: 1000 }));
});

t.test("the secret reaches no sink, spool, dead letter, error or line on stderr", async (t) => {
  const dir = tempDir();
  const count = 150;
  const { code, stdout, stderr } = await runScript(`
    import fc from "fast-check";
    import { inspect } from "node:util";
    import { Broker, SinkError } from "fanlog";
    import { redact } from "fanlog/filters";
    import { fileSink, logSink } from "fanlog/sinks";
    import { SECRET, secretPayload } from "./test/filters/secret-payloads.js";
    const dir = ${JSON.stringify(dir)};
    const down = { name: "down", write(batch) { throw new Error("cannot take " + batch[0].text); } };
    const refusing = {
      name: "refusing",
      write(batch) { throw new SinkError("Refused.", { entries: batch.map((_, index) => ({ index, permanent: true })) }); },
    };
    const broker = new Broker({ dir: dir + "/state", pipelines: [{
      name: "main",
      filters: [redact(${JSON.stringify(options)})],
      sinks: [fileSink({ path: dir + "/audit.jsonl" }), logSink({ path: dir + "/audit.log" }), down, refusing],
      onFailure: { name: "failed", sinks: [fileSink({ path: dir + "/failed.jsonl" })] },
      branches: [{
        name: "throwing",
        filters: [(event) => { throw new Error(inspect(event, { depth: null })); }],
        sinks: [fileSink({ path: dir + "/never.jsonl" })],
      }],
    }] });
    for (const payload of fc.sample(secretPayload, { seed: 6, numRuns: ${count} })) {
      broker.emit("t", payload, { meta: { payload } });
    }
    let tooDeep = { password: SECRET };
    for (let level = 0; level < 200; level++) tooDeep = { password: SECRET, tooDeep };
    broker.emit("t", tooDeep);
    while (!broker.stats().sinks.refusing.deadLettered) await new Promise((resolve) => setTimeout(resolve, 10));
    const report = await broker.close({ timeout: 1000 });
    console.error(String(report), inspect(broker.errors(), { depth: null }));
    console.log(JSON.stringify(report.sinks));
  `);
  t.equal(code, 0, stderr.slice(0, 300));
  t.equal(JSON.parse(stdout).down.spooled, count);
  t.equal(readLines(join(dir, "audit.jsonl")).length, count);
  t.match(readFileSync(join(dir, "failed.jsonl"), "utf8"), "too-deep");
  t.notMatch(stderr, SECRET);
  const files = readdirSync(dir, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const stored = files.map(({ parentPath, name }) => [parentPath, readFileSync(join(parentPath, name), "latin1")]);
  t.ok(
    stored.some(([folder, text]) => folder !== dir && text.includes("[REDACTED]")),
    "stored events can be searched",
  );
  t.strictSame(
    stored.filter(([, text]) => text.includes(SECRET)),
    [],
  );
});
