import { AsyncLocalStorage } from "node:async_hooks";
import { Broker, ConfigError } from "fanlog";
import { json, text } from "fanlog/formatters";
import { memorySink } from "fanlog/sinks";
import t from "tap";
import { emitAll, errorCounts, fail, open, openWith, probe, range } from "./support.js";

const memories = (...names) => names.map((name) => memorySink({ name }));
const typesIn = (sink) => sink.entries.map(({ type }) => type);
const dataIn = (sink) => sink.events.map(({ data }) => data);

t.test("types are patterns in which only * is special", async (t) => {
  const [all, orders, several] = memories("all", "orders", "several");
  const broker = open(t, {
    pipelines: [
      { name: "all", sinks: [all] },
      { name: "orders", types: ["order.*"], sinks: [orders] },
      { name: "several", types: ["*.paid", "a+*(b)"], sinks: [several] },
    ],
  });
  const types = ["order.paid", "order.line.added", "order.", "orderXpaid", "reorder.paid", "a+\n(b)", "aa(b)"];
  for (const type of types) broker.emit(type, null);
  t.same(typesIn(all), types);
  t.same(typesIn(orders), ["order.paid", "order.line.added", "order."]);
  t.same(typesIn(several), ["order.paid", "reorder.paid", "a+\n(b)"]);
});

t.test("a branch gets what its parent's filters let through, by the type that they leave", async (t) => {
  const [parent, child, sibling] = memories("parent", "child", "sibling");
  const filters = [(event) => event.data > 0, (event) => ({ ...event, type: "renamed" })];
  const branches = [
    { name: "child", types: ["renamed"], filters: [(event) => ({ ...event, data: -event.data })], sinks: [child] },
    { name: "sibling", sinks: [undefined, sibling] },
  ];
  const broker = open(t, { pipelines: [{ name: "parent", filters, sinks: [parent], branches }] });
  emitAll(broker, [0, 1, 2]);
  t.same([parent, child, sibling].map(dataIn), [
    [1, 2],
    [-1, -2],
    [1, 2],
  ]);
  t.same(broker.stats().pipelines.parent, { filtered: 1, failed: 0, held: 0 });
});

t.test("a formatter is inherited, a sink's own wins, and each runs once per event", async (t) => {
  const calls = [];
  const counting = (label) => ({ contentType: "text/plain", format: ({ data }) => `${label}${calls.push(data)}` });
  const shared = counting("shared");
  const sinks = memories("a", "b", "branch", "other");
  const own = memorySink({ name: "own", formatter: counting("own") });
  const broker = open(t, {
    pipelines: [
      { name: "p", formatter: shared, sinks: sinks.slice(0, 2), branches: [{ name: "b", sinks: [sinks[2], own] }] },
      { name: "q", formatter: shared, filters: [() => true], sinks: [sinks[3]] },
    ],
  });
  broker.emit("n", 7);
  const bodies = [...sinks, own].map(({ entries }) => entries[0].text);
  t.same(bodies, ["shared1", "shared1", "shared1", "shared1", "own2"]);
  t.same(calls, [7, 7]);
});

t.test("a sink on two routes takes each event once, by the first that lets it through", async (t) => {
  const sink = memorySink();
  const label = (route) => (event) => ({ ...event, data: `${route}${event.data}` });
  const broker = open(t, {
    pipelines: [
      { name: "first", filters: [({ data }) => (data === 2 ? fail() : data === 0), label("a")], sinks: [sink] },
      { name: "second", formatter: json(), filters: [label("b")], sinks: [sink, sink] },
    ],
  });
  for (const n of range(3)) t.same((await broker.send("n", n)).sinks, { memory: "delivered" });
  t.same(dataIn(sink), ["a0", "b1", "b2"]);
  t.equal(broker.stats().sinks.memory.accepted, 3);
});

t.test("an event that no pipeline takes is counted as unrouted", async (t) => {
  const branches = [{ name: "b", types: ["a.kept"], sinks: memories("m") }];
  const broker = open(t, { pipelines: [{ name: "p", types: ["a.*"], branches }] });
  for (const type of ["b", "b", "a.other", "a.other", "a.kept"]) broker.emit(type, 1);
  t.match(broker.stats(), { emitted: 5, unrouted: 4, sinks: { m: { accepted: 1 } } });
  t.match(await broker.close(), { ok: true, lost: 0 });
});

t.test("ids are increasing UUIDv7, and the options of emit are kept", async (t) => {
  const sink = memorySink();
  const broker = openWith(t, [sink]);
  emitAll(broker, range(10_000));
  const ids = sink.entries.map(({ id }) => id);
  t.ok(ids.every((id) => /^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/.test(id)));
  t.ok(ids.every((id, index) => index === 0 || id > ids[index - 1]));
  t.equal(
    broker.emit("n", 1, { id: "i", key: "k", timestamp: "2025-01-01T01:00:00+01:00", meta: { m: 1 } }),
    undefined,
  );
  t.equal(
    sink.entries.at(-1).text,
    '{"id":"i","type":"n","timestamp":"2025-01-01T00:00:00.000Z","data":1,"key":"k","meta":{"m":1}}',
  );
});

t.test("an unreadable timestamp keeps the event", async (t) => {
  const sink = memorySink();
  const broker = openWith(t, [sink]);
  broker.emit("n", 1, { timestamp: "last week" });
  t.match(sink.events, [{ data: 1, meta: { unreadableTimestamp: "last week" } }]);
  t.same(errorCounts(broker), { "broker bad-timestamp": 1 });
  t.equal((await broker.close()).lost, 0);
});

t.test("a change to the payload after emit is not recorded, even while the event waits", async (t) => {
  const sink = probe("s");
  const broker = openWith(t, [sink]);
  const [data, meta] = [{ list: [1] }, { user: "a" }];
  broker.emit("n", data, { meta });
  data.list.push(2);
  meta.user = "b";
  await broker.close();
  t.same([sink.events[0].data, sink.events[0].meta], [{ list: [1] }, { user: "a" }]);
});

t.test("emit never throws, and what it refuses is counted as lost", async (t) => {
  const sink = memorySink();
  const broker = openWith(t, [sink]);
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const types = [undefined, "", 5, Symbol("s"), proxy, "fanlog.seal", "fanlog.seal"];
  for (const type of types) broker.emit(type, 1);
  for (const options of [proxy, { id: Object.create(null) }]) broker.emit("n", 1, options);
  broker.emit("n", "x".repeat(17 * 1024 * 1024));
  t.same(sink.entries, []);
  t.equal(errorCounts(broker)["broker reserved-type"], 2);
  t.match(await broker.close(), { ok: false, lost: types.length + 3 });
});

t.test("meta is merged: the Broker's, then each child's, then the event's", async (t) => {
  const sink = memorySink();
  const broker = openWith(t, [sink], { meta: { a: "broker", b: "broker" } });
  const given = { b: "child", c: "child" };
  const child = broker.child(given);
  given.b = "changed";
  child.emit("n", 1);
  await child.child({ c: "grandchild", d: "grandchild" }).send("n", 2, { meta: { d: "event" } });
  broker.emit("n", 3);
  t.strictSame(
    sink.events.map(({ meta }) => meta),
    [
      { a: "broker", b: "child", c: "child" },
      { a: "broker", b: "child", c: "grandchild", d: "event" },
      { a: "broker", b: "broker" },
    ],
  );
});

t.test("a meta function is called per event, and its failure keeps the event", async (t) => {
  const sink = memorySink();
  const context = new AsyncLocalStorage();
  const broker = openWith(t, [sink], { meta: () => context.getStore()?.() });
  for (const getMeta of [() => ({ request: 1 }), undefined, fail, async () => fail()]) {
    context.run(getMeta, () => broker.emit("n", 1));
  }
  t.strictSame(
    sink.events.map(({ meta }) => meta),
    [{ request: 1 }, undefined, undefined, undefined],
  );
  t.ok(errorCounts(broker)["broker/meta failed"]);
});

t.test("more types than the route cache holds are still routed", async (t) => {
  const sink = memorySink();
  const broker = open(t, { pipelines: [{ name: "p", types: ["*0"], sinks: [sink] }] });
  for (const n of range(25_000)) broker.emit(`user.${n}`, n);
  t.equal(sink.entries.length, 2500);
  t.ok(errorCounts(broker)["broker too-many-types"]);
});

t.test("wrong wiring is a ConfigError that names the place, and leaves no listener behind", async (t) => {
  const one = (pipeline) => ({ pipelines: [{ name: "p", ...pipeline }] });
  const withSink = (settings) => one({ sinks: [probe("s", settings)] });
  const shared = probe("shared");
  const looping = probe("loop");
  looping.deadLetter = probe("back", { deadLetter: looping });
  const cases = [
    [undefined, /Broker needs an object/],
    [{}, /pipelines must be a list/],
    [{ pipeline: [] }, /Did you mean "pipelines"/],
    [{ pipelines: [], meta: "x" }, /meta must be/],
    [{ pipelines: [], onError: true }, /onError must be a function/],
    [{ pipelines: [], closeOnSignals: "yes" }, /closeOnSignals/],
    [{ pipelines: [], dir: "" }, /dir must be/],
    [{ pipelines: [null] }, /A pipeline needs an object/],
    [{ pipelines: [{ sinks: [] }] }, /name must be/],
    [one({ sink: [] }), /Pipeline "p".*Did you mean "sinks"/],
    [one({ sinks: probe("s") }), /sinks must be a list/],
    [one({ sinks: [memorySink] }), /is a function. Call it/],
    [one({ sinks: [{ name: "s" }] }), /is not a sink/],
    [one({ sinks: [probe("s"), probe("s")] }), /Two sinks are named "s"/],
    [one({ types: [] }), /Pipeline "p": types/],
    [one({ filters: [{}] }), /Pipeline "p": filter 1/],
    [one({ formatter: json }), /Pipeline "p": formatter/],
    [one({ branches: [{ name: "p" }] }), /Two pipelines or branches are named "p"/],
    [one({ onFailure: { includeData: 1 } }), /includeData/],
    [
      one({ sinks: [shared], branches: [{ name: "b", formatter: text(), sinks: [shared] }] }),
      /two different formatters/,
    ],
    [one({ sinks: [looping] }), /its own deadLetter/],
    [withSink({ queue: { maxBytes: "lots" } }), /Sink "s": queue.maxBytes/],
    [withSink({ queue: { overflow: "block" } }), /queue.overflow.*"drop-oldest"/],
    [withSink({ batch: { maxEvents: 0 } }), /batch.maxEvents/],
    [withSink({ retry: { maxAttempt: 3 } }), /Did you mean "maxAttempts"/],
    [withSink({ timeout: "soon" }), /Sink "s": timeout/],
    [withSink({ concurrency: 1.5 }), /concurrency/],
    [withSink({ inline: true }), /needs writeSync/],
    [{ pipelines: [], sources: [{ name: "s" }] }, /each source must be/],
    [{ pipelines: [], sources: [{ name: "s", run() {}, require: ["x"] }] }, /Source "s": require/],
  ];
  const listeners = process.listenerCount("beforeExit");
  for (const [options, message] of cases) {
    const error = t.throws(() => new Broker(options), message);
    t.type(error, ConfigError);
  }
  t.equal(process.listenerCount("beforeExit"), listeners);
});
