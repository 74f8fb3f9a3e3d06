import assert from "node:assert/strict";
import { atMost, measure, perSecond } from "../measure.js";

const count = 1_000_000;
/** What the default bounds should keep a filter under, in MB of live memory. */
const LIMIT = 48;

export default async function run() {
  const results = await measure({
    script: new URL("../jobs/filter-memory.js", import.meta.url),
    contenders: {
      dedupe: { count, filter: "dedupe", options: { by: "key", window: "1h" } },
      gate: { count, filter: "gate", options: { by: "key", until: "end", timeout: "1h" } },
      coalesce: { count, filter: "coalesce", options: { by: "key", window: "1h" } },
    },
    check: (_, { delivered }) => assert.equal(delivered, count),
    rounds: 1,
  });
  return Object.entries(results).map(([name, { early, late, ms }]) => {
    const detail = `${early.toFixed(1)} MB after a quarter of them; ${perSecond(count, ms)}`;
    return atMost(`Memory held after a million keys through ${name}`, late, LIMIT, detail, "MB");
  });
}
