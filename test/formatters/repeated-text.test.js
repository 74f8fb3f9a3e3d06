// The encoder remembers the bytes of keys, types, ids and timestamps. That must never show in a line.
import assert from "node:assert/strict";
import { join } from "node:path";
import { envelope, FanOut } from "fanlog";
import { fileSink } from "fanlog/sinks";
import fc from "fast-check";
import t from "tap";
import { readLines, tempDir } from "../support/temp.js";

/** Texts with the same length, ends and middle, texts around the longest that is remembered, and any others. */
const names = fc.oneof(
  fc.stringMatching(/^a[bc"é\n]m[de\\\x7f]z$/),
  fc.integer({ min: 0, max: 60 }).map((length) => "k".repeat(length)),
  fc.string({ unit: "binary", maxLength: 12 }),
  fc.string({ maxLength: 50 }),
);
const values = fc.oneof(
  names,
  fc.integer(),
  fc.nat(9000).map((length) => "v".repeat(length)),
  fc.dictionary(names, names),
);
const events = fc
  .tuple(names, fc.dictionary(names, values), fc.option(names), fc.option(names))
  .map(([type, data, id, timestamp]) => ({ type: type || "t", data, id, timestamp }));

t.test("lines are those of JSON.stringify, whatever came before and wherever a buffer ends", async (t) => {
  const property = fc.asyncProperty(fc.array(events, { minLength: 200, maxLength: 300 }), async (plans) => {
    const path = join(tempDir(), "out.jsonl");
    const out = new FanOut({ sinks: [fileSink({ path })] });
    const expected = [...plans, ...plans].map(({ type, data, id, timestamp }) => {
      const made = envelope(type, data, { id });
      const event = { ...made, timestamp: timestamp ?? made.timestamp };
      out.write(event);
      return JSON.stringify(event);
    });
    await out.close();
    assert.deepEqual(readLines(path), expected);
  });
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 25, endOnFailure: true }));
});
