import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { envelope, SinkError } from "fanlog";
import t from "tap";
import { runScript } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import {
  emitAll,
  errorCounts,
  fail,
  isPending,
  manualFilter,
  NO_RETRY,
  never,
  open,
  openWith,
  preamble,
  probe,
  range,
  rejection,
  stalled,
} from "./support.js";

const events = (values) => values.map((value) => envelope("n", value));

/** A Broker with a source that the test drives through its context. */
async function withSource(t, sinks, { require, ...options } = {}) {
  let context;
  const run = (given) => {
    context = given;
    return new Promise((resolve) => given.signal.addEventListener("abort", resolve));
  };
  const broker = openWith(t, sinks, { ...options, sources: [{ name: "in", require, run }] });
  await until(() => context);
  return { broker, ...context };
}

t.test("deliver resolves once the sinks have the events, which keep their id, type and time", async (t) => {
  const sink = stalled("s");
  const { broker, deliver } = await withSource(t, [sink]);
  const event = { id: "e1", type: "a", timestamp: "2020-01-01T00:00:00.000Z", data: 1, key: "k", meta: { m: 1 } };
  const delivering = deliver([event]);
  await deliver([]);
  t.ok(await isPending(delivering));
  sink.resume();
  await delivering;
  t.same(sink.events, [event]);
  t.match(broker.stats(), { emitted: 1, sources: { in: { received: 1, state: "running" } } });
});

t.test("events wait for room instead of overflowing, and several open calls keep their order", async (t) => {
  const sink = stalled("s", { queue: { maxBytes: "1kB" } });
  const { broker, deliver, hasRoom } = await withSource(t, [sink]);
  const values = [...range(299), "x".repeat(5000)];
  const calls = Promise.all([0, 100, 200].map((first) => deliver(events(values.slice(first, first + 100)))));
  t.ok(await isPending(calls));
  t.notOk(hasRoom());
  t.ok(broker.stats().sinks.s.pending < 10);
  sink.resume();
  await calls;
  t.same(sink.data, values);
  t.ok(hasRoom());
});

t.test("a sink that the source does not require overflows instead of holding it back", async (t) => {
  const needed = probe("needed");
  const sinks = [needed, stalled("spare", { queue: { maxBytes: "1kB" } })];
  const { broker, deliver } = await withSource(t, sinks, { require: ["needed"] });
  await deliver(events(range(100)));
  t.same(needed.data, range(100));
  t.ok(broker.stats().sinks.spare.dropped > 80);
});

t.test("one bad event never blocks a source, and each is counted", async (t) => {
  const refuse = (data) => data.includes("refused") && Promise.reject(new SinkError("No.", { permanent: true }));
  const sink = probe("s", {}, refuse);
  const filters = [({ data }) => (data === "failed" ? fail() : data !== "filtered")];
  const bad = [null, { type: "n" }, envelope("fanlog.seal", 1), envelope("other", 1)];
  const run = ({ deliver }) => deliver([...bad, ...events(["failed", "filtered", "refused", "good"])]);
  const broker = open(t, {
    pipelines: [{ name: "p", types: ["n", "fanlog.*"], filters, sinks: [sink] }],
    sources: [{ name: "in", run }],
  });
  await until(() => broker.stats().sources.in.state === "finished");
  t.same(sink.data, ["good"]);
  const pipelines = { p: { filtered: 1, failed: 1 } };
  t.match(broker.stats(), { emitted: 8, unrouted: 1, pipelines, sinks: { s: { delivered: 1, dropped: 1 } } });
  t.equal((await broker.close()).lost, 5);
});

t.test("the spool is safe enough for a source", async (t) => {
  const { broker, deliver } = await withSource(t, [stalled("s")], { dir: tempDir() });
  await deliver(events(range(10)));
  t.equal(broker.stats().sinks.s.spooled, 10);
});

t.test("deliver waits for a holding filter", async (t) => {
  const [filter, sink] = [manualFilter(), probe("s")];
  const { deliver } = await withSource(t, [sink], { filters: [filter] });
  const delivering = deliver(events([1]));
  t.ok(await isPending(delivering));
  filter.held[0].release(true);
  await delivering;
  t.same(sink.data, [1]);
});

t.test("an event that the disk did not confirm is offered again", async (t) => {
  let syncs = 0;
  const sink = probe("s", { sync: () => ++syncs === 1 && fail() });
  const { deliver } = await withSource(t, [sink]);
  await deliver(events([1]));
  t.same([sink.data, syncs], [[1, 1], 2]);
});

t.test("an event that emits push out of a drop-oldest queue is not acknowledged until it arrives", async (t) => {
  const sink = probe("s", { queue: { maxBytes: "1kB", overflow: "drop-oldest" } });
  const { broker, deliver } = await withSource(t, [sink]);
  const delivering = deliver(events(["from the source"]));
  emitAll(broker, range(50));
  await delivering;
  t.ok(sink.data.includes("from the source"));
});

t.test("on close, deliver rejects for events that are not safe", async (t) => {
  const sink = probe("s", { queue: { maxBytes: "1kB" }, retry: NO_RETRY }, fail);
  const { broker, deliver } = await withSource(t, [sink]);
  const calls = [deliver(events([0])), deliver(events(range(100)))].map(rejection);
  await broker.close();
  calls.push(rejection(deliver(events([1]))));
  for (const error of await Promise.all(calls)) t.equal(error.code, "closed");
});

t.test("close stops the sources first, and lets them finish their open deliveries", async (t) => {
  const log = [];
  const sink = stalled("s", { close: () => log.push("sink closed") });
  async function run({ deliver, signal }) {
    signal.addEventListener("abort", sink.resume);
    await deliver(events([1]));
    log.push("acknowledged");
  }
  const broker = openWith(t, [sink], { sources: [{ name: "in", run }] });
  await until(() => sink.attempts.length > 0);
  t.match(await broker.close({ timeout: "1m" }), { ok: true, errors: { length: 0 } });
  t.same(log, ["acknowledged", "sink closed"]);
  t.equal(broker.stats().sources.in.state, "stopped");
});

t.test("a source that ignores its signal does not hold close", async (t) => {
  const broker = openWith(t, [probe("s")], { sources: [{ name: "in", run: never }] });
  await broker.send("n", 1);
  t.match(await broker.close({ timeout: 20 }), { lost: 0 });
});

t.test("a source that fails is restarted, and one that resolves is finished", async (t) => {
  const runs = [fail, async () => fail(), async () => {}];
  const broker = openWith(t, [], { sources: [{ name: "in", run: () => runs.shift()() }] });
  await until(() => broker.stats().sources.in.state === "finished");
  t.equal(broker.stats().sources.in.restarts, 2);
  t.same(errorCounts(broker), { "in source-failed": 2 });
});

t.test("close ends the back-off of a failed source", async (t) => {
  const broker = openWith(t, [], { sources: [{ name: "in", run: fail }] });
  await until(() => broker.stats().sources.in.state === "restarting");
  await broker.close({ timeout: "1h" });
  t.equal(broker.stats().sources.in.state, "stopped");
});

t.test("a source has a folder, sets input aside and reports lag", async (t) => {
  const home = tempDir();
  const { broker, dir, setAside, reportLag } = await withSource(t, [], { dir: home });
  t.ok(dir.startsWith(home) && statSync(dir).isDirectory());
  await setAside({ origin: "line 1", reason: "It is not JSON.", body: "hemlock\n{" });
  await setAside({ origin: "line 2", reason: "It is not JSON.", body: Uint8Array.of(0xff) });
  const [file] = readdirSync(join(home, "set-aside"));
  t.match(readJsonLines(join(home, "set-aside", file)), [
    { origin: "line 1", body: "hemlock\n{" },
    { origin: "line 2", bodyBase64: "/w==" },
  ]);
  t.match(broker.errors(), [{ node: "in", code: "set-aside", count: 2, eventIds: ["line 1", "line 2"] }]);
  reportLag("a", 5);
  reportLag("b", 7);
  reportLag("a", undefined);
  t.strictSame(broker.stats().sources.in, { received: 0, setAside: 2, restarts: 0, state: "running", lag: { b: 7 } });
});

t.test("a pending deliver keeps the process alive, and a finished source does not", async (t) => {
  const { code, stdout } = await runScript(`${preamble()}
    let attempts = 0;
    const write = () => { if (attempts++ === 0) throw new SinkError("Later.", { retryAfter: 5200 }); };
    async function run({ deliver }) {
      await deliver([envelope("n", 1)]);
      console.log("acknowledged");
    }
    new Broker({ pipelines: [{ name: "p", sinks: [{ name: "s", write }] }], sources: [{ name: "in", run }] });`);
  t.same([code, stdout], [0, "acknowledged\n"]);
});
