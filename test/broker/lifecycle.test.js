import { ConfigError, envelope, FanOut, SinkError } from "fanlog";
import { text } from "fanlog/formatters";
import { memorySink } from "fanlog/sinks";
import t from "tap";
import { tempDir } from "../support/temp.js";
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
  probe,
  range,
  rejection,
  stalled,
} from "./support.js";

const LONG = { timeout: "1m" };

async function dataOf(subscription) {
  const seen = [];
  for await (const { data } of subscription) seen.push(data);
  return seen;
}

t.test("a subscriber gets unfiltered snapshots of its types, until close", async (t) => {
  const broker = open(t, { pipelines: [{ name: "p", types: ["a.*"], filters: [() => false] }] });
  broker.emit("b", "before");
  const [narrow, wide] = [broker.subscribe("a.*"), broker.subscribe(["a.x", "b"])];
  const data = { n: 1 };
  broker.emit("a.x", data);
  data.n = 2;
  broker.emit("b", "unrouted");
  (await narrow.next()).value.data.n = 3;
  const rest = dataOf(narrow);
  await broker.close();
  t.same(await dataOf(wide), [{ n: 1 }, "unrouted"]);
  t.same(await rest, []);
  t.same(await dataOf(broker.subscribe("*")), []);
});

t.test("a subscriber that does not read is bounded, and what it misses is counted", async (t) => {
  const broker = openWith(t, [probe("s")]);
  const [many, large] = [broker.subscribe("n"), broker.subscribe("large")];
  emitAll(broker, range(10_005));
  t.same(errorCounts(broker), { "subscriber overflow": 5 });
  for (const _ of range(40)) broker.emit("large", "x".repeat(1024 * 1024));
  await broker.close();
  t.equal(String(await dataOf(many)), String(range(10_000)));
  t.equal((await dataOf(large)).length, 32);
});

t.test("a subscription ends with its signal or its loop, and then takes nothing", async (t) => {
  const broker = openWith(t, []);
  const controller = new AbortController();
  const reading = dataOf(broker.subscribe("*", { signal: controller.signal }));
  const left = broker.subscribe("*");
  broker.emit("n", 1);
  for await (const _ of left) break;
  controller.abort();
  emitAll(broker, range(10_005));
  t.same(await reading, [1]);
  t.same(await dataOf(broker.subscribe("*", { signal: controller.signal })), []);
  t.same(broker.errors(), []);
});

t.test("a pipeline added while running gets later events; a wrong one changes nothing", async (t) => {
  const broker = open(t, { pipelines: [{ name: "first", types: ["other"], sinks: [probe("old")] }] });
  const sink = probe("new");
  emitAll(broker, [0, 1]);
  t.throws(() => broker.addPipeline({ name: "added", sinks: [sink, probe("old")] }), ConfigError);
  t.same(Object.keys(broker.stats().sinks), ["old"]);
  broker.addPipeline({ name: "added", sinks: [sink] });
  await broker.send("n", 2);
  t.same(sink.data, [2]);
  await broker.close();
  t.throws(() => broker.addPipeline({ name: "late" }), ConfigError);
});

t.test("removal drains first, and a sink closes with its last pipeline", async (t) => {
  const [rescue, shared] = [probe("rescue"), probe("shared")];
  const own = stalled("own", { deadLetter: rescue });
  const filter = manualFilter({ flush: () => filter.held.pop()?.release(true) });
  const broker = open(t, {
    pipelines: [
      { name: "a", filters: [filter], sinks: [own, shared] },
      { name: "b", types: ["b"], sinks: [shared] },
    ],
  });
  broker.emit("n", "held");
  const removing = broker.removePipeline("a");
  broker.emit("n", "too late");
  t.ok(await isPending(removing));
  own.resume();
  await removing;
  t.same([own.data, shared.data], [["held"], ["held"]]);
  t.same([own.closed, rescue.closed, shared.closed], [1, 1, 0]);
  await broker.removePipeline("b");
  t.type(await rejection(broker.removePipeline("b")), ConfigError);
  t.match(await broker.close(), { ok: true, sinks: { own: { delivered: 1 } } });
  t.same([own.closed, shared.closed], [1, 1]);
});

t.test("what a removed sink could not deliver is lost, or with dir waits for its return", async (t) => {
  for (const dir of [undefined, tempDir()]) {
    const broker = openWith(t, [probe("s", { retry: NO_RETRY }, fail)], { dir });
    emitAll(broker, [0, 1]);
    await broker.removePipeline("main");
    t.match(await broker.flush(), { ok: false, lost: dir ? 0 : 2 });
    const sink = probe("s");
    broker.addPipeline({ name: "main", sinks: [sink] });
    broker.emit("n", 2);
    const stats = { accepted: 3, delivered: dir ? 3 : 1, pending: 0, dropped: dir ? 0 : 2 };
    t.match(await broker.close(LONG), { lost: stats.dropped, sinks: { s: stats } });
    t.same(sink.data, dir ? [0, 1, 2] : [2]);
  }
});

t.test("a producer that awaits ready loses nothing to a small queue", async (t) => {
  const sink = probe("s", { queue: { maxBytes: "2kB" } });
  const broker = openWith(t, [sink]);
  for (const n of range(500)) {
    await broker.ready();
    broker.emit("n", n);
  }
  t.match(await broker.close(LONG), { ok: true });
  t.same(sink.data, range(500));
});

t.test("ready waits for the required sinks only, until its signal aborts or the Broker closes", async (t) => {
  const broker = openWith(t, [stalled("full", { queue: { maxBytes: "1kB" } }), probe("free")]);
  emitAll(broker, range(20));
  await Promise.all([broker.ready({ require: ["free"] }), broker.ready({ require: 1 })]);
  t.type(await rejection(broker.ready({ require: ["typo"] })), ConfigError);
  const controller = new AbortController();
  const [waiting, aborting] = [broker.ready(), rejection(broker.ready({ signal: controller.signal }))];
  controller.abort();
  t.equal((await aborting).name, "AbortError");
  t.ok(await isPending(waiting));
  await Promise.all([broker.close({ timeout: 0 }), waiting]);
});

t.test("flush reports what is pending at its deadline, and gives nothing up", async (t) => {
  const sink = stalled("s");
  const broker = openWith(t, [sink]);
  emitAll(broker, range(3));
  const report = await broker.flush({ timeout: "10ms" });
  t.match(report, { ok: false, lost: 3, sinks: { s: { pending: 3 } } });
  t.same(Object.keys(report), ["ok", "lost", "sinks", "errors"]);
  t.match(String(report), /NOT ok: 3 lost\nsink +accepted +delivered +pending.*\ns +3 +0 +3 /);
  sink.resume();
  t.match(await broker.flush(LONG), { ok: true, lost: 0 });
  t.match(await broker.flush({ timeout: "soon" }), { ok: true, errors: [{ code: "config" }] });
});

t.test("close is idempotent, backs asyncDispose, and a later emit is a recorded loss", async (t) => {
  const sink = probe("s");
  const broker = openWith(t, [sink]);
  broker.emit("n", 1);
  await broker[Symbol.asyncDispose]();
  t.same(sink.data, [1]);
  t.equal(await broker.close(), await broker.close());
  t.equal(sink.closed, 1);
  broker.emit("n", 2);
  broker.child({}).emit("n", 3);
  t.same(errorCounts(broker), { "broker closed": 2 });
  t.match(await broker.flush(), { ok: false, lost: 2 });
});

t.test("no hook that hangs or fails keeps close from resolving or the other sinks from closing", async (t) => {
  for (const hook of ["open", "close", "sync", "reopen"]) {
    for (const misbehave of [never, fail, async () => fail()]) {
      const healthy = probe("healthy");
      const broker = openWith(t, [probe("odd", { [hook]: misbehave }), healthy]);
      broker.send("n", 1).catch(() => {});
      void broker.reopen();
      await until(() => healthy.data.length === 1);
      const { errors } = await broker.close({ timeout: 30 });
      t.equal(healthy.closed, 1);
      if (misbehave !== never) t.match(errors, [{ node: "odd" }]);
    }
  }
});

t.test("close does not wait for an attempt that is due after its deadline", async (t) => {
  const sink = probe("s", {}, () => Promise.reject(new SinkError("Later.", { retryAfter: 7_200_000 })));
  const broker = openWith(t, [sink]);
  broker.emit("n", 1);
  t.match(await broker.close({ timeout: "1h" }), { lost: 1, sinks: { s: { pending: 1, dropped: 0 } } });
  t.equal(errorCounts(broker)["s undelivered"], 1);
});

t.test("a FanOut works alone", async (t) => {
  const [first, second] = [probe("first"), memorySink({ name: "second", formatter: text() })];
  const fanOut = new FanOut({ sinks: [first, undefined], onError() {} });
  fanOut.write(envelope("n", 1));
  fanOut.add(second);
  t.throws(() => fanOut.add(second), ConfigError);
  t.throws(() => fanOut.add(probe("first")), ConfigError);
  fanOut.write(envelope("n", { a: 2 }));
  await fanOut.remove("first");
  t.type(await rejection(fanOut.remove("first")), ConfigError);
  fanOut.write(envelope("n", { a: 3 }));
  t.same([first.data, first.closed], [[1, { a: 2 }], 1]);
  t.match(second.entries, [{ text: /Z n a=2$/ }, { text: /Z n a=3$/ }]);
  t.match(await fanOut.flush(), { ok: true });
  t.match(fanOut.stats(), { emitted: 3, sinks: { first: { delivered: 2 }, second: { delivered: 2 } } });

  for (const bad of [undefined, { type: "n" }, envelope("fanlog.seal", 1)]) fanOut.write(bad);
  t.match(await fanOut.close(), { ok: false, lost: 3 });
  fanOut.write(envelope("n", 4));
  t.same(errorCounts(fanOut), { "fanout bad-event": 2, "fanout reserved-type": 1, "fanout closed": 1 });
});

t.test("a FanOut formats once for all its sinks, and keeps a backlog in dir", async (t) => {
  let calls = 0;
  const formatter = { contentType: "application/json", format: () => `{"data":${++calls}}` };
  const dir = tempDir();
  const down = new FanOut({ sinks: [probe("a"), stalled("b")], formatter, dir });
  down.write(envelope("n", null));
  t.match(await down.close({ timeout: 10 }), { lost: 0, sinks: { b: { spooled: 1 } } });
  const sink = probe("b");
  await new FanOut({ sinks: [sink], dir }).close(LONG);
  t.same([sink.data, calls], [[1], 1]);
});
