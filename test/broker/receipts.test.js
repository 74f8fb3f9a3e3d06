import assert from "node:assert/strict";
import { Broker } from "fanlog";
import fc from "fast-check";
import t from "tap";
import { fail, manualFilter, probe, turn } from "./support.js";

const SINKS = ["a", "b", "c"];

const filterPlans = fc.record({
  verdict: fc.constantFrom("keep", "keep", "copy", "drop", "fail"),
  holds: fc.boolean(),
});
const pipelinePlans = (depth) =>
  fc.record({
    filters: fc.array(filterPlans, { maxLength: 2 }),
    sinks: fc.subarray(SINKS, { minLength: 1 }),
    branches: depth === 0 ? fc.constant([]) : fc.array(pipelinePlans(depth - 1), { maxLength: 2 }),
  });

/** What each sink's receipt must say: a route that gets through makes up for any that fails. */
function expectedStatus(plans, cutOff, status = {}) {
  for (const { filters, sinks, branches } of plans) {
    const end = cutOff ?? filters.find(({ verdict }) => verdict === "drop" || verdict === "fail")?.verdict;
    for (const sink of sinks) {
      if (!end) status[sink] = "delivered";
      else if (end === "fail") status[sink] ??= "failed";
    }
    expectedStatus(branches, end, status);
  }
  return status;
}

function build(plans, sinks, releases, parent = "p") {
  const toFilter = ({ verdict, holds }) => {
    const answer = (event) => ({ keep: true, copy: { ...event }, drop: false, fail: new Error("no") })[verdict];
    if (!holds) return (event) => (verdict === "fail" ? fail() : answer(event));
    return manualFilter({ hold: (event, release) => void releases.push(() => release(answer(event))) });
  };
  return plans.map((plan, index) => ({
    name: `${parent}.${index}`,
    filters: plan.filters.map(toFilter),
    sinks: plan.sinks.map((name) => sinks[name]),
    branches: build(plan.branches, sinks, releases, `${parent}.${index}`),
  }));
}

async function check(plans, order) {
  const sinks = Object.fromEntries(SINKS.map((name) => [name, probe(name)]));
  const releases = [];
  const broker = new Broker({ onError() {}, pipelines: build(plans, sinks, releases) });
  const outcome = broker.send("n", 1, { timeout: "1m" }).then(
    (receipt) => ({ receipt, had: SINKS.filter((name) => sinks[name].events.length > 0) }),
    (error) => ({ error }),
  );
  while (releases.length > 0) {
    const choice = order.pop() ?? 0;
    if (choice % 2 === 1) await turn();
    releases.splice(choice % releases.length, 1)[0]();
  }
  const { receipt, had, error } = await outcome;
  await broker.close({ timeout: "1m" });

  const expected = expectedStatus(plans);
  const reached = SINKS.filter((name) => expected[name] === "delivered");
  for (const name of SINKS) assert.equal(sinks[name].events.length, reached.includes(name) ? 1 : 0);
  if (Object.values(expected).includes("failed")) assert.equal(error?.code, "not-delivered");
  else {
    assert.ifError(error);
    assert.deepEqual([receipt.sinks, receipt.filtered, had], [expected, reached.length === 0, reached]);
  }
}

t.test("in any graph, each sink gets the event once, and send resolves exactly when none is left out", async (t) => {
  const graphs = fc.array(pipelinePlans(1), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(graphs, fc.array(fc.nat(11)), (plans, order) => check(plans, [...order]));
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 400 }));
});
