import { ConfigError, DeliveryError, SinkError } from "fanlog";
import { memorySink } from "fanlog/sinks";
import t from "tap";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { fail, isPending, NO_RETRY, open, openWith, probe, range, rejection, stalled } from "./support.js";

const LONG = { timeout: "1h" };
const refusing = (name, settings) =>
  probe(name, settings, () => {
    throw new SinkError("Never.", { permanent: true });
  });

t.test("send waits for every sink on the route, and for no other", async (t) => {
  const slow = stalled("slow");
  const broker = open(t, {
    pipelines: [
      { name: "p", sinks: [probe("quick"), slow] },
      { name: "elsewhere", types: ["other"], sinks: [stalled("elsewhere")] },
      { name: "dropping", filters: [() => false], sinks: [stalled("cut off")] },
    ],
  });
  const sending = broker.send("n", 1, LONG);
  t.ok(await isPending(sending));
  slow.resume();
  const receipt = await sending;
  t.strictSame(receipt, { id: slow.events[0].id, filtered: false, sinks: { quick: "delivered", slow: "delivered" } });
});

t.test("require can be a number or names", async (t) => {
  const broker = openWith(t, [probe("good"), stalled("slow"), refusing("bad")]);
  for (const require of [1, ["good"], ["good", "good"]]) {
    t.match((await broker.send("n", 1, { require })).sinks, { good: "delivered", slow: "pending" });
  }
  t.match((await broker.send("n", 1, { require: 0 })).sinks, { good: "pending" });
  for (const require of [2, ["slow"]]) {
    t.match(await rejection(broker.send("n", 1, { require, timeout: 20 })), { code: "timeout", message: /"slow"/ });
  }
});

t.test("it rejects as soon as require cannot be met, without waiting for the other sinks", async (t) => {
  const cases = [
    ["all", /"bad" did not take it/],
    [2, /"bad" did not take it/],
    [["bad", "slow"], /"bad" did not take it/],
    [3, /3 sinks are required, and it reaches 2/],
    [["slow", "typo"], /"typo" is not on its route/],
  ];
  for (const [require, message] of cases) {
    const broker = openWith(t, [stalled("slow"), refusing("bad")]);
    const error = await rejection(broker.send("n", 1, { ...LONG, id: "e1", require }));
    t.type(error, DeliveryError);
    t.match(error, { message, receipt: { id: "e1", filtered: false, sinks: { slow: "pending" } } });
  }
});

t.test("a deliberate drop resolves as filtered, unless a sink is required by name or number", async (t) => {
  const broker = openWith(t, [probe("s")], { filters: [() => false] });
  t.strictSame(await broker.send("n", 1, { id: "e1" }), { id: "e1", filtered: true, sinks: {} });
  for (const require of [1, ["s"]]) t.type(await rejection(broker.send("n", 1, { require })), DeliveryError);
});

t.test("it rejects when no pipeline takes the type, even with a subscriber", async (t) => {
  const broker = open(t, { pipelines: [{ name: "p", types: ["a"], sinks: [probe("s")] }] });
  broker.subscribe("*");
  t.match(await rejection(broker.send("b", 1)), { name: "DeliveryError", code: "unrouted", receipt: { sinks: {} } });
});

t.test("bad input rejects and never throws", async (t) => {
  const sink = memorySink();
  const broker = openWith(t, [sink]);
  for (const options of [{ require: "any" }, { require: -1 }, { until: "sent" }, { timeout: "x" }, { requires: 1 }]) {
    t.type(await rejection(broker.send("n", 1, options)), ConfigError);
  }
  for (const type of ["", "fanlog.seal"]) t.type(await rejection(broker.send(type, 1)), DeliveryError);
  t.same(sink.entries, []);
});

t.test("a time-out withdraws nothing, and a retry keeps the id", async (t) => {
  const sink = stalled("s");
  const broker = openWith(t, [sink]);
  const { receipt } = await rejection(broker.send("n", 1, { timeout: "10ms" }));
  t.same(receipt.sinks, { s: "pending" });
  sink.resume();
  await broker.send("n", 1, { id: receipt.id });
  t.same(
    sink.events.map(({ id }) => id),
    [receipt.id, receipt.id],
  );
});

t.test("an event that overflows the queue rejects at once", async (t) => {
  for (const [overflow, loser] of [
    ["drop-newest", 1],
    ["drop-oldest", 0],
  ]) {
    const sink = stalled("s", { queue: { maxBytes: 1000, overflow } });
    const broker = openWith(t, [sink]);
    const sends = range(2).map(() => broker.send("n", "x".repeat(600), LONG));
    t.same((await rejection(sends[loser])).receipt.sinks, { s: "failed" });
    sink.resume();
    t.same((await sends[1 - loser]).sinks, { s: "delivered" });
  }
});

t.test("a dead letter is not a delivery", async (t) => {
  const withSink = openWith(t, [refusing("s", { deadLetter: probe("rescue") })]);
  const withDir = openWith(t, [refusing("s")], { dir: tempDir() });
  for (const broker of [withSink, withDir]) {
    t.same((await rejection(broker.send("n", 1, { ...LONG, until: "delivered" }))).receipt.sinks, { s: "failed" });
  }
});

t.test("a split event is confirmed only when every part is", async (t) => {
  const split = (event) => event.data.map((data) => ({ ...event, data }));
  const sink = probe("s", { batch: { maxEvents: 1 }, retry: { maxAttempts: 1 } }, ([data]) => data === "bad" && fail());
  const broker = openWith(t, [sink], { filters: [split] });
  await broker.send("n", ["a", "b"]);
  t.same(sink.data, ["a", "b"]);
  t.same((await rejection(broker.send("n", ["c", "bad"]))).receipt.sinks, { s: "failed" });
});

t.test('the spool is enough for "safe", and not for "delivered"', async (t) => {
  const sink = stalled("s");
  const broker = openWith(t, [sink], { dir: tempDir() });
  const delivering = broker.send("n", 1, { ...LONG, until: "delivered" });
  t.same((await broker.send("n", 2)).sinks, { s: "spooled" });
  t.ok(await isPending(delivering));
  sink.resume();
  t.same((await delivering).sinks, { s: "delivered" });
});

t.test("close ends every send that waits", async (t) => {
  for (const [dir, status] of [
    [undefined, "failed"],
    [tempDir(), "spooled"],
  ]) {
    const broker = openWith(t, [probe("s", { retry: NO_RETRY }, fail)], { dir });
    const sending = rejection(broker.send("n", 1, { ...LONG, until: "delivered" }));
    await broker.close();
    t.same((await sending).receipt.sinks, { s: status });
    t.match(await rejection(broker.send("n", 2)), { name: "DeliveryError", code: "closed" });
  }
});

t.test("send waits for the sink's sync, which concurrent sends share and emit does not ask for", async (t) => {
  const syncs = [];
  const sink = probe("s", { sync: () => new Promise((resolve, reject) => syncs.push({ resolve, reject })) });
  const broker = openWith(t, [sink]);
  broker.emit("n", "emitted");
  await until(() => sink.events.length === 1);
  const sends = Promise.all(range(50).map((n) => broker.send("n", n, LONG)));
  await until(() => syncs.length > 0);
  t.equal(sink.events.length, 51);
  t.ok(await isPending(sends));

  const late = rejection(broker.send("n", "written during the first sync", LONG));
  await until(() => sink.events.length === 52);
  syncs[0].resolve();
  await sends;
  await until(() => syncs.length === 2);
  syncs[1].reject(new Error("disk"));
  t.same((await late).receipt.sinks, { s: "failed" });
});

t.test("a sink may have any name", async (t) => {
  const names = ["__proto__", "constructor", "../up", "Ünï\n"];
  const sinks = names.map((name) => stalled(name));
  const broker = openWith(t, sinks, { dir: tempDir() });
  t.same(Object.keys((await broker.send("n", 1)).sinks), names);
  t.same(Object.keys(broker.stats().sinks), names);
});
