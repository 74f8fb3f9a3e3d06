import t from "tap";
import { emitAll, errorCounts, fail, never, openWith, probe, range, stalled, turn } from "../broker/support.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const LONG = { timeout: "1m" };
/** With these options, every event of one digit has one size. */
const FIXED = { id: "i", timestamp: 0 };
const SIZE = '{"id":"i","type":"n","timestamp":"1970-01-01T00:00:00.000Z","data":0}'.length;

t.test("a sink that hangs and one that throws do not touch a healthy one", async (t) => {
  for (const dir of [undefined, tempDir()]) {
    const healthy = probe("healthy");
    const sinks = [probe("hangs", {}, never), probe("throws", {}, fail), healthy];
    const broker = openWith(t, sinks, { dir });
    for (const first of [0, 500, 1000]) {
      emitAll(broker, range(500, first));
      await until(() => healthy.events.length === first + 500);
    }
    t.equal(String(healthy.data), String(range(1500)));
    // The attempt that hangs has 30 s, so a close that waited for it would have seen a time-out.
    const report = await broker.close({ timeout: 50 });
    t.notOk(errorCounts(broker)["hangs timeout"]);
    t.match(report, {
      ok: false,
      lost: dir ? 0 : 3000,
      sinks: { hangs: { pending: 1500 }, throws: { pending: 1500 } },
    });
    t.same([...new Set(broker.errors().map(({ node }) => node))].sort(), dir ? ["throws"] : ["hangs", "throws"]);
  }
});

t.test("emit calls no remote sink, and a batch is what gathered while the last was under way", async (t) => {
  const sink = stalled("s");
  const broker = openWith(t, [sink]);
  emitAll(broker, [0, 1]);
  t.same(sink.attempts, []);
  for (const n of [2, 3, 4]) {
    await turn();
    broker.emit("n", n);
  }
  sink.resume();
  await broker.flush(LONG);
  t.same(sink.attempts, [range(2), range(3, 2)]);
});

t.test("batches keep to maxEvents and maxBytes, and a larger event goes alone", async (t) => {
  const [byCount, bySize] = [probe("a", { batch: { maxEvents: 4 } }), probe("b", { batch: { maxBytes: SIZE * 2 } })];
  const broker = openWith(t, [byCount, bySize]);
  const large = "x".repeat(500);
  emitAll(broker, [0, 1, 2, large, 3], FIXED);
  await broker.flush(LONG);
  t.same(byCount.attempts, [[0, 1, 2, large], [3]]);
  t.same(bySize.attempts, [[0, 1], [2], [large], [3]]);
});

t.test("linger holds a batch until it is full, its time is up, or a flush", async (t) => {
  for (const dir of [undefined, tempDir()]) {
    const patient = probe("patient", { batch: { linger: "1h", maxEvents: 3 } });
    const brief = probe("brief", { batch: { linger: 20 } });
    const broker = openWith(t, [patient, brief], { dir });
    emitAll(broker, [0, 1]);
    await until(() => brief.events.length === 2);
    t.same(patient.attempts, []);
    emitAll(broker, [2, 3]);
    await until(() => patient.events.length === 3);
    await broker.flush(LONG);
    t.same(patient.attempts, [[0, 1, 2], [3]]);
  }
});

t.test("a full queue drops the newest or the oldest, and says so", async (t) => {
  for (const [overflow, kept] of [
    [undefined, [0, 1, 2]],
    ["drop-oldest", [7, 8, 9]],
  ]) {
    const sink = probe("s", { queue: { maxBytes: SIZE * 3, overflow } });
    const broker = openWith(t, [sink]);
    emitAll(broker, range(10), FIXED);
    t.match(await broker.close(LONG), { lost: 7, errors: [{ node: "s", code: "overflow", count: 7 }] });
    t.same(sink.data, kept);
  }
});

t.test("by default a queue holds 32 MB", async (t) => {
  const broker = openWith(t, [{ name: "s", write: never }]);
  emitAll(broker, new Array(34).fill("x".repeat(1024 * 1024 - SIZE - 1)), FIXED);
  t.match(broker.stats().sinks.s, { pending: 32, dropped: 2 });
});

t.test("the queue counts bytes, and an event larger than all of it pushes nothing out", async (t) => {
  const sink = probe("s", { queue: { maxBytes: 1000, overflow: "drop-oldest" } });
  const broker = openWith(t, [sink]);
  emitAll(broker, ["small", "€".repeat(400)]);
  await broker.close(LONG);
  t.same(sink.data, ["small"]);
});

t.test("empty bodies cannot grow a queue without bound", async (t) => {
  const formatter = { contentType: "text/plain", format: () => "" };
  const broker = openWith(t, [{ name: "s", formatter, queue: { maxBytes: "1kB" }, write: never }]);
  emitAll(broker, range(5000));
  t.ok(broker.stats().sinks.s.pending <= 1024);
});

t.test("an entry has the heading, and one body as text and as bytes, also out of the spool", async (t) => {
  const binary = Uint8Array.of(0xfa, 0x4c, 0x47, 0x01, 0, 0xff, 0x0a);
  const heading = { id: "ï\u{1f600}\n", type: "tÿpe", timestamp: "2025-01-01T00:00:00.000Z", key: "" };
  for (const dir of [undefined, tempDir()]) {
    const entries = [];
    const formatter = { contentType: "x/y", format: ({ data }) => data };
    const broker = openWith(t, [{ name: "s", formatter, write: (batch) => void entries.push(...batch) }], { dir });
    for (const data of ["€ \u{1f600}", binary, ""]) broker.emit(heading.type, data, heading);
    broker.emit("n", "no key");
    await broker.close(LONG);
    t.has(entries[0], { ...heading, contentType: "x/y", text: "€ \u{1f600}" });
    t.same(
      entries.map(({ bytes }) => Buffer.from(bytes)),
      ["€ \u{1f600}", binary, "", "no key"].map((body) => Buffer.from(body)),
    );
    t.strictSame([entries[2].key, entries[3].key], ["", undefined]);
  }
});

t.test("with concurrency, attempts overlap up to the limit and one key waits for itself", async (t) => {
  const sink = stalled("s", { concurrency: 3, batch: { maxEvents: 1 } });
  const broker = openWith(t, [sink]);
  for (const data of ["a1", "a2", "b1", "a3", "c1", "d1"]) broker.emit("n", data, { key: data[0] });
  await turn();
  t.same(sink.attempts, [["a1"], ["b1"], ["c1"]]);
  sink.resume();
  t.match(await broker.close(LONG), { ok: true });
});

t.test("with concurrency, one attempt that hangs does not stall the sends of other keys", async (t) => {
  const pause = () => new Promise((resolve) => setTimeout(resolve, 50));
  const settings = { concurrency: 2, batch: { maxEvents: 1 }, timeout: "1h" };
  const broker = openWith(t, [probe("s", settings, ([data]) => (data === "stuck" ? never() : pause()))]);
  broker.emit("n", "stuck", { key: "a" });
  await Promise.all(range(30).map((n) => broker.send("n", n, { key: "b", timeout: "20s" })));
  t.match(broker.stats().sinks.s, { delivered: 30, pending: 1 });
});

t.test("a sink may emit while it writes", async (t) => {
  for (const inline of [false, true]) {
    const seen = [];
    const write = (batch) => {
      for (const { text } of batch) {
        const { data } = JSON.parse(text);
        if (seen.push(data) < 50) broker.emit("n", data + 1);
      }
    };
    const broker = openWith(t, [{ name: "s", inline, batch: { maxEvents: 1 }, write, writeSync: write }]);
    broker.emit("n", 0);
    t.match(await broker.flush(LONG), { ok: true });
    t.same(seen, range(50));
  }
});

t.test("a sink that answers at once gets several batches a turn, and the event loop still turns", async (t) => {
  const sink = probe("s", { batch: { maxEvents: 10 } });
  emitAll(openWith(t, [sink]), range(1000));
  const perTurn = [];
  while (sink.attempts.length < 100) {
    const before = sink.attempts.length;
    await turn();
    perTurn.push(sink.attempts.length - before);
  }
  t.equal(Math.max(...perTurn), 16);
});
