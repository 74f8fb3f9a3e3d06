import { createWriteStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { Writable } from "node:stream";
import { Broker } from "fanlog";
import { csv, text } from "fanlog/formatters";
import { memorySink, streamSink } from "fanlog/sinks";
import t from "tap";
import { startScript } from "../support/child.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { brokerWith, PATIENT, QUICK_RETRY, statsOf } from "./support.js";

const formatter = { contentType: "text/plain", format: ({ data }) => String(data) };

/** A stream that finishes a write only when the test calls what is in `waiting`. */
function heldStream() {
  const held = { text: "", waiting: [] };
  held.stream = new Writable({
    write(chunk, _encoding, done) {
      held.text += chunk;
      held.waiting.push(done);
    },
  });
  return held;
}

t.test("streamSink writes the header once, and leaves the stream as it found it", async (t) => {
  const path = join(tempDir(), "out.csv");
  const stream = createWriteStream(path);
  const broker = brokerWith(t, streamSink({ stream, formatter: csv({ columns: ["data"] }) }));
  for (const data of ["a", "é"]) await broker.send("a", data, PATIENT);
  await broker.close();
  t.equal(readFileSync(path, "utf8"), "data\r\na\r\né\r\n");
  t.strictSame(Object.keys(broker.stats().sinks), [`stream:${path}`]);
  t.strictSame([stream.writable, stream.listenerCount("error"), stream.listenerCount("close")], [true, 0, 0]);
  stream.end();
});

t.test("streamSink waits for a slow stream", async (t) => {
  const held = heldStream();
  const broker = brokerWith(t, streamSink({ stream: held.stream, formatter, separator: "|", batch: { maxEvents: 2 } }));
  for (const n of [1, 2, 3, 4, 5]) broker.emit("a", n);
  await broker.flush({ timeout: 50 });
  t.equal(held.stream.writableLength, "1|2|".length, "one batch is in the stream");
  t.has(statsOf(broker), { delivered: 0, pending: 5 });
  await until(() => held.waiting.shift()?.() ?? statsOf(broker).pending === 0);
  t.equal(held.text, "1|2|3|4|5|");
});

for (const spooled of [false, true]) {
  t.test(`a write that timed out is not written again${spooled ? ", with a spool" : ""}`, async (t) => {
    const held = heldStream();
    const sinks = [streamSink({ stream: held.stream, formatter, timeout: 10, retry: QUICK_RETRY })];
    const broker = new Broker({
      pipelines: [{ name: "all", sinks }],
      dir: spooled ? tempDir() : undefined,
      onError() {},
    });
    for (const n of [1, 2, 2]) broker.emit("a", n, { id: "same" });
    await until(() => held.waiting.length > 0 && broker.errors()[0]?.count > 7);
    broker.emit("a", 2, { id: "same" });
    broker.emit("a", 3);
    await until(() => held.waiting.shift()?.() ?? statsOf(broker).pending === 0);
    t.equal(held.text, "1\n2\n2\n2\n3\n");
    t.ok((await broker.close()).ok);
  });
}

const FAULTS = {
  "fails a write": ({ waiting }) => waiting.shift()(new Error("fault")),
  "fails a write after its time-out": async ({ waiting }, broker) => {
    await until(() => broker.errors().length > 0);
    waiting.shift()(new Error("fault"));
  },
  "is destroyed during a write": ({ stream }) => stream.destroy(),
  "is destroyed with an error": ({ stream }) => stream.destroy(new Error("fault")),
};

for (const [name, inject] of Object.entries(FAULTS)) {
  t.test(`a stream that ${name} is a recorded error, and the event is kept`, async (t) => {
    const held = heldStream();
    const broker = brokerWith(t, streamSink({ stream: held.stream, timeout: 100, retry: QUICK_RETRY }));
    broker.emit("a", 1);
    await until(() => held.waiting.length > 0);
    await inject(held, broker);
    await until(() => broker.errors().some(({ code }) => code === "stream-closed"));
    t.has(statsOf(broker), { delivered: 0, pending: 1 });
  });
}

t.test("a stream that fails while idle, or after close, crashes nothing", async (t) => {
  const [idle, late] = [heldStream(), heldStream()];
  const watching = brokerWith(t, streamSink({ stream: idle.stream }));
  idle.stream.destroy(new Error("fault"));
  await until(() => watching.errors().length > 0);
  t.has(watching.errors(), [{ code: "stream-failed", count: 1 }]);

  const closing = brokerWith(t, streamSink({ stream: late.stream }));
  closing.emit("a", 1);
  await until(() => late.waiting.length > 0);
  t.equal((await closing.close({ timeout: 10 })).lost, 1);
  late.waiting.shift()(new Error("fault"));
  await until(() => late.stream.closed);
});

t.test("a closed stdout pipe is a recorded error, not a crash", async (t) => {
  const program = startScript(`
    import { Broker } from "fanlog";
    import { streamSink } from "fanlog/sinks";
    const broker = new Broker({ pipelines: [{ name: "all", sinks: [streamSink({ stream: process.stdout })] }] });
    while (broker.errors().length === 0) {
      broker.emit("a", 1);
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    const report = await broker.close({ timeout: 100 });
    console.error("survived", report.ok, report.errors[0].code, Object.keys(report.sinks)[0]);`);
  await until(() => program.stdout.includes("\n"));
  program.child.stdout.destroy();
  t.match(await program.done, { code: 0, stderr: /survived false EPIPE stream:stdout/ });
});

t.test("streamSink refuses wrong options", async (t) => {
  t.throws(() => streamSink({ stream: new WritableStream() }), /Writable.fromWeb/);
  t.throws(() => streamSink({}), /stream must be/);
  t.throws(() => streamSink({ stream: process.stdout, separator: 10 }), /separator must be a string/);
});

t.test("memorySink has an event as soon as emit returns", async (t) => {
  const [sink, plain] = [memorySink(), memorySink({ name: "plain", formatter: text() })];
  const data = { n: 1 };
  brokerWith(t, sink, plain).emit("a", data, { id: "e1", timestamp: 0, key: "k" });
  data.n = 2;
  const heading = { id: "e1", type: "a", timestamp: "1970-01-01T00:00:00.000Z", key: "k" };
  t.strictSame(sink.events, [{ ...heading, data: { n: 1 } }]);
  t.strictSame(plain.events, [{ ...heading, data: `${heading.timestamp} a n=1` }]);
  t.equal(plain.entries[0].text, `${heading.timestamp} a n=1`);
});

t.test("memorySink keeps the newest, and counts what it forgot", async (t) => {
  const sink = memorySink({ max: 3 });
  const broker = brokerWith(t, sink);
  for (let n = 1; n <= 10; n++) broker.emit("a", n);
  t.strictSame(
    sink.events.map(({ data }) => data),
    [8, 9, 10],
  );
  t.has(broker.errors(), [{ code: "full", count: 7 }]);
  t.throws(() => memorySink({ max: 0 }), /max must be a whole number/);
});
