import { SinkError } from "fanlog";
import { memorySink } from "fanlog/sinks";
import t from "tap";
import {
  emitAll,
  errorCounts,
  fail,
  NO_RETRY,
  never,
  openWith,
  probe,
  QUICK_RETRY,
  range,
  turn,
} from "../broker/support.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const LONG = { timeout: "1m" };
const statsOf = (broker) => broker.stats().sinks.s;
const raise = (options) => Promise.reject(new SinkError("No.", options));
const refusing = (bad) => (data) => data.some((n) => bad.includes(n)) && raise({ permanent: true });

/** A probe whose first attempts get these answers, and the later ones succeed. */
function scripted(answers, settings) {
  return probe("s", { retry: QUICK_RETRY, ...settings }, (...args) => answers.shift()?.(...args));
}

t.test("a failed batch is retried as it was, ahead of newer events", async (t) => {
  const sink = scripted([() => fail(broker.emit("n", 3)), () => raise()]);
  const broker = openWith(t, [sink]);
  emitAll(broker, range(3));
  t.match(await broker.flush(LONG), { ok: true, sinks: { s: { retries: 2, state: "ok" } } });
  t.same(sink.attempts, [range(3), range(3), range(3), [3]]);
});

t.test("after five failures the breaker opens and single probes go out, until one succeeds", async (t) => {
  const states = [];
  const failing = () => fail(states.push(statsOf(broker).state));
  const sink = scripted(range(7).map(() => failing));
  const broker = openWith(t, [sink]);
  emitAll(broker, range(3));
  await broker.flush(LONG);
  t.same(states, ["ok", "retrying", "retrying", "retrying", "retrying", "open", "open"]);
  t.same(sink.attempts.slice(4), [range(3), [0], [0], [0], [1, 2]]);
  t.equal(statsOf(broker).state, "ok");
});

t.test("the back-off doubles, and retryAfter is kept even against a flush", async (t) => {
  const times = [];
  const timed = (options) => () => times.push(performance.now()) && options && raise(options);
  const answers = [...range(4).map(() => timed({})), timed({ retryAfter: 400 }), timed()];
  const broker = openWith(t, [scripted(answers, { retry: { initial: 20, max: 160 } })]);
  broker.emit("n", 1);
  await until(() => statsOf(broker).retries === 5);
  await broker.flush(LONG);
  for (const [index, least] of [10, 20, 40, 80, 400].entries()) t.ok(times[index + 1] - times[index] >= least);
});

t.test("the lane ends an attempt that takes too long, and ignores its late answer", async (t) => {
  let late;
  const hanging = (_, { signal }) => new Promise((resolve) => (late = { signal, resolve }));
  const broker = openWith(t, [scripted([hanging], { timeout: 10, retry: NO_RETRY })]);
  broker.emit("n", 1);
  await until(() => errorCounts(broker)["s timeout"]);
  t.ok(late.signal.aborted);
  late.resolve();
  await turn();
  t.match(statsOf(broker), { delivered: 0, pending: 1 });
  t.match(await broker.close(LONG), { ok: true, sinks: { s: { delivered: 1 } } });
});

t.test("an open that fails or hangs is tried again before the next attempt", async (t) => {
  const opens = [fail, async () => fail(), never, () => {}];
  const sink = scripted([], { timeout: 20, open: () => opens.shift()() });
  await openWith(t, [sink]).send("n", 1, LONG);
  t.same([opens.length, sink.attempts], [0, [[1]]]);
});

t.test("a refused batch is split until the bad events stand alone", async (t) => {
  for (const dir of [undefined, tempDir()]) {
    const bad = [0, 37, 38, 99];
    const sink = probe("s", { retry: NO_RETRY }, refusing(bad));
    const broker = openWith(t, [sink], { dir });
    emitAll(broker, range(100));
    const report = await broker.close(LONG);
    t.same(
      sink.data,
      range(100).filter((n) => !bad.includes(n)),
    );
    t.match(report, { ok: false, lost: dir ? 0 : 4, sinks: { s: dir ? { deadLettered: 4 } : { dropped: 4 } } });
    t.equal(errorCounts(broker)[dir ? "s dead-lettered" : "s given-up"], 4);
    t.ok(sink.attempts.length < 60);
  }
});

t.test("a receiver that refuses everything cannot empty the queue", async (t) => {
  const broker = openWith(t, [probe("s", { retry: NO_RETRY }, () => raise({ permanent: true }))]);
  emitAll(broker, range(1000));
  t.match((await broker.close(LONG)).sinks.s, { dropped: 5, pending: 995, state: "open" });
});

t.test("of a batch that failed in part, the others count as delivered", async (t) => {
  const entries = [{ index: 1, permanent: true }, { index: 2 }, { index: 4, permanent: false }];
  const sink = scripted([() => raise({ entries })]);
  const broker = openWith(t, [sink]);
  emitAll(broker, range(5));
  t.match((await broker.close(LONG)).sinks.s, { delivered: 4, dropped: 1 });
  t.same(sink.attempts, [range(5), [2, 4]]);
});

t.test("a list of entries that makes no sense delivers nothing", async (t) => {
  for (const entries of [[], [{ index: 2 }], [{ index: -1 }], [{ index: "0" }], [null], "all"]) {
    const sink = scripted([() => raise({ entries })]);
    const broker = openWith(t, [sink]);
    emitAll(broker, range(2));
    await broker.close(LONG);
    t.same(sink.attempts, [range(2), range(2)]);
  }
});

t.test("only a SinkError can give an event up", async (t) => {
  const sink = scripted([() => Promise.reject(Object.assign(new Error("no"), { permanent: true }))]);
  t.same((await openWith(t, [sink]).send("n", 1, LONG)).sinks, { s: "delivered" });
});

t.test("a stopped sink keeps its events, whatever the limits, until a reopen", async (t) => {
  const sink = scripted([() => raise({ stop: true })], { retry: { ...QUICK_RETRY, maxAttempts: 1, maxAge: 0 } });
  const broker = openWith(t, [sink]);
  broker.emit("n", 0);
  await broker.flush({ timeout: "1h" });
  broker.emit("n", 1);
  t.match((await broker.flush({ timeout: "1h" })).sinks.s, { state: "stopped", pending: 2 });
  t.equal(sink.attempts.length, 1);
  await broker.reopen();
  await until(() => statsOf(broker).pending === 0);
  t.same(sink.data, [0, 1]);
});

t.test("maxAttempts and maxAge give events up, with the reason", async (t) => {
  for (const [limit, message] of [
    [{ maxAttempts: 3 }, /3 attempts failed/],
    [{ maxAge: 30 }, /retry.maxAge/],
  ]) {
    const sink = probe("s", { retry: { ...QUICK_RETRY, ...limit } }, fail);
    const broker = openWith(t, [sink]);
    emitAll(broker, range(2));
    const { lost, errors } = await broker.flush(LONG);
    t.match([lost, errors.at(-1)], [2, { code: "given-up", count: 2, message }]);
    if (limit.maxAttempts) t.equal(sink.attempts.length, 3);
  }
});

t.test("an event older than maxAge still goes to a destination that works", async (t) => {
  const sink = probe("s", { retry: { maxAge: 0 }, batch: { maxEvents: 1 } });
  const broker = openWith(t, [sink]);
  emitAll(broker, range(5));
  await broker.close(LONG);
  t.same(sink.data, range(5));
});

t.test("a deadLetter sink gets what was given up, with its id, before close ends", async (t) => {
  const last = probe("last");
  const rescue = probe("rescue", { deadLetter: last }, refusing([2]));
  const broker = openWith(t, [probe("s", { deadLetter: rescue }, refusing([1, 2]))]);
  for (const n of range(4)) broker.emit("n", n, { id: `e${n}` });
  const sinks = { s: { delivered: 2, deadLettered: 2 }, rescue: { delivered: 1, deadLettered: 1 } };
  t.match(await broker.close(LONG), { ok: false, lost: 0, sinks });
  t.match([rescue.events, last.events], [[{ id: "e1" }], [{ id: "e2" }]]);
});

t.test("what a full deadLetter sink cannot take is a counted drop", async (t) => {
  const deadLetter = probe("rescue", { queue: { maxBytes: 10 } });
  const broker = openWith(t, [probe("s", { deadLetter }, refusing([1]))]);
  broker.emit("n", 1);
  t.match((await broker.close(LONG)).sinks.s, { deadLettered: 0, dropped: 1 });
  t.match(broker.errors().at(-1), { code: "given-up", message: /deadLetter sink has no room/ });
});

t.test("dead letters on disk are bounded", async (t) => {
  const sink = probe("s", { queue: { maxDiskBytes: "4kB" }, retry: QUICK_RETRY }, () => raise({ permanent: true }));
  const broker = openWith(t, [sink], { dir: tempDir() });
  emitAll(broker, range(30));
  const { deadLettered, dropped } = (await broker.flush(LONG)).sinks.s;
  t.ok(deadLettered > 5 && dropped > 5);
  t.equal(errorCounts(broker)["s given-up"], 30 - deadLettered);
});

t.test("a writeSync that returns a promise has not delivered", async (t) => {
  const broker = openWith(t, [{ ...memorySink({ name: "s" }), writeSync: async () => fail() }]);
  broker.emit("n", 1);
  t.match(await broker.close({ timeout: 10 }), { lost: 1, sinks: { s: { delivered: 0 } } });
});
