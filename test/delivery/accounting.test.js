import assert from "node:assert/strict";
import { Broker, SinkError } from "fanlog";
import fc from "fast-check";
import t from "tap";
import { never, QUICK_RETRY, turn } from "../broker/support.js";
import { tempDir } from "../support/temp.js";

const ANSWERS = ["take", "take", "slow", "fail", "fail", "refuse", "part", "hang", "stop"];
/** The error codes that count events which a sink will never get. */
const LOSSES = ["overflow", "given-up", "undelivered"];

const sinkPlans = fc.record({
  answers: fc.array(fc.constantFrom(...ANSWERS), { maxLength: 25, size: "max" }),
  inline: fc.boolean(),
  concurrency: fc.constantFrom(1, 1, 3),
  hasDeadLetter: fc.boolean(),
  queue: fc.record({
    maxBytes: fc.constantFrom(300, 2000, "1MB"),
    maxDiskBytes: fc.constantFrom(400, 4000, "1MB"),
    overflow: fc.constantFrom("drop-newest", "drop-oldest"),
  }),
  batch: fc.record({ maxEvents: fc.constantFrom(1, 4, 100), linger: fc.constantFrom(0, 0, 2) }),
  retry: fc.record({ maxAttempts: fc.constantFrom(1, 3, 1000), maxAge: fc.constantFrom(3, "1h", "1h") }),
});

const steps = fc.oneof(
  fc.record({ emit: fc.integer({ min: 1, max: 30 }), padding: fc.constantFrom(0, 0, 500) }),
  fc.record({
    send: fc.record({ require: fc.constantFrom("all", 1, ["s0"]), until: fc.constantFrom("safe", "delivered") }),
  }),
  fc.record({ wait: fc.constantFrom("turn", "turn", "flush", "reopen") }),
);

const scenarios = fc.record({
  plans: fc.array(sinkPlans, { minLength: 1, maxLength: 3 }),
  script: fc.array(steps, { minLength: 1, maxLength: 30, size: "max" }),
  deadline: fc.constantFrom(0, 5, 40),
});

/** A sink that answers as planned, and adds what it took to `taken`. */
function plannedSink(name, { answers, hasDeadLetter, retry, ...settings }, taken, check) {
  const left = [...answers];
  const take = (entries) => void taken.push(...entries.map(({ id }) => Number(id)));
  function answer(batch, kind) {
    check();
    if (kind === "take") return take(batch);
    if (kind === "part") take(batch.slice(0, -1));
    const entries = kind === "part" ? [{ index: batch.length - 1, permanent: batch.length % 2 === 0 }] : undefined;
    throw new SinkError("Planned.", { entries, permanent: kind === "refuse", stop: kind === "stop" });
  }
  return {
    ...settings,
    name,
    timeout: 5,
    retry: { ...QUICK_RETRY, ...retry },
    deadLetter: hasDeadLetter ? { name: `${name}-rescue`, queue: settings.queue, write() {} } : undefined,
    writeSync: (batch) => answer(batch, left.shift() ?? "take"),
    async write(batch, { signal }) {
      const kind = left.shift() ?? "take";
      if (kind === "hang") await never();
      if (kind === "slow") await turn();
      if (!signal.aborted) answer(batch, kind === "slow" ? "take" : kind);
    },
  };
}

async function play({ plans, script, deadline }, dir) {
  // Thrown inside a sink or onError, a failed assertion would only be recorded.
  const imbalances = [];
  let broker;
  const check = () => {
    for (const stats of Object.values(broker.stats().sinks)) {
      const { accepted, delivered, pending, spooled, deadLettered, dropped } = stats;
      const holds = accepted === delivered + pending + deadLettered + dropped && spooled >= 0 && spooled <= pending;
      if (!holds) imbalances.push(stats);
    }
  };
  const taken = Object.fromEntries(plans.map((_, index) => [`s${index}`, []]));
  const sinks = plans.map((plan, index) => plannedSink(`s${index}`, plan, taken[`s${index}`], check));
  broker = new Broker({ dir, onError: check, pipelines: [{ name: "p", sinks }] });
  let count = 0;
  const nextOptions = () => ({ id: String(count), key: String(count++ % 3) });
  const sends = [];
  for (const { emit = 0, padding, send, wait } of script) {
    for (let left = emit; left > 0; left--) broker.emit("n", "x".repeat(padding), nextOptions());
    if (send) {
      const confirmed = (receipt) => ({ ...send, receipt, had: structuredClone(taken) });
      sends.push(
        broker.send("n", "", { ...nextOptions(), ...send, timeout: "1m" }).then(confirmed, ({ code }) => code),
      );
    }
    if (wait) await (wait === "turn" ? turn() : wait === "flush" ? broker.flush({ timeout: 3 }) : broker.reopen());
    check();
  }
  const report = await broker.close({ timeout: deadline });
  check();
  assert.deepEqual(imbalances, []);
  return { count, taken, report, sends: await Promise.all(sends) };
}

function checkSends(sends) {
  assert.ok(!sends.includes("timeout"), "close ends every send");
  for (const { require, until, receipt, had } of sends.filter((send) => send.receipt)) {
    const names = Object.keys(had);
    const has = (name) => had[name].includes(Number(receipt.id));
    const safe = names.filter((name) => has(name) || (until === "safe" && receipt.sinks[name] === "spooled"));
    for (const name of names) assert.ok(receipt.sinks[name] !== "delivered" || has(name));
    assert.ok(
      require === 1 ? safe.length > 0 : (require === "all" ? names : require).every((one) => safe.includes(one)),
    );
  }
}

/** What a new Broker delivers from `dir`, by sink. */
async function resume(dir, names) {
  const resumed = Object.fromEntries(names.map((name) => [name, []]));
  const sinks = names.map((name) => ({
    name,
    write: (batch) => void resumed[name].push(...batch.map(({ id }) => Number(id))),
  }));
  const report = await new Broker({ dir, pipelines: [{ name: "p", sinks }] }).close({ timeout: "1m" });
  assert.deepEqual([report.ok, report.errors], [true, []]);
  return resumed;
}

async function checkScenario(scenario, dir) {
  const { count, taken, report, sends } = await play(scenario, dir);
  checkSends(sends);
  const resumed = dir ? await resume(dir, Object.keys(report.sinks)) : {};
  for (const [index, { concurrency }] of scenario.plans.entries()) {
    const name = `s${index}`;
    const { accepted, delivered, pending, spooled, deadLettered, dropped } = report.sinks[name];
    const later = resumed[name] ?? [];
    const reasons = report.errors.filter(({ node, code }) => node === name && LOSSES.includes(code));
    const explained = reasons.reduce((sum, group) => sum + group.count, 0);
    assert.equal(accepted, count);
    // An attempt that close cut short may have been taken without the lane hearing of it.
    assert.ok(delivered <= taken[name].length && taken[name].length <= delivered + pending);
    assert.equal(explained, dropped + pending - spooled, "every loss has a recorded reason");
    const arrived = new Set([...taken[name], ...later]).size;
    assert.ok(arrived + deadLettered + explained >= count, "nothing is missing without a record");
    // Attempts that overlap end out of order, and the cursor stays at the oldest that is open.
    assert.ok(concurrency > 1 ? later.length >= spooled : later.length === spooled, "what is spooled is resumed");
    for (const key of concurrency > 1 ? [0, 1, 2] : [undefined]) {
      for (const ids of [taken[name], later]) {
        const arrivals = [...new Set(ids)].filter((id) => key === undefined || id % 3 === key);
        assert.deepEqual(
          arrivals,
          arrivals.toSorted((a, b) => a - b),
        );
      }
    }
  }
}

t.test("under any mix of failures, overflow and closing, every event is accounted for", async (t) => {
  const property = fc.asyncProperty(scenarios, (scenario) => checkScenario(scenario, undefined));
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 150, endOnFailure: true }));
});

t.test("the same with a spool, which the next start delivers", async (t) => {
  const property = fc.asyncProperty(scenarios, (scenario) => checkScenario(scenario, tempDir()));
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 100, endOnFailure: true }));
});
