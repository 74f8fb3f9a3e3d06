// Holding filters together with spools, requirements, sources, shared sinks and each other.
import { envelope, SinkError } from "fanlog";
import { coalesce, dedupe, enrich, gate } from "fanlog/filters";
import t from "tap";
import { errorCounts, fail, never, open, openWith, probe, range, rejection, stalled } from "../broker/support.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const once = () => dedupe({ window: "1h" });
const refuse = () => {
  throw new SinkError("No.", { permanent: true });
};

t.test("until delivered, a copy in the spool does not stand in for its retry", async (t) => {
  const sink = stalled("s");
  const broker = openWith(t, [sink], { dir: tempDir(), filters: [once()] });
  const options = { id: "x", until: "delivered" };
  const first = broker.send("t", 1, options);
  await broker.send("t", 0);
  t.match(await rejection(broker.send("t", 2, { ...options, timeout: 20 })), { code: "timeout" });
  t.equal(broker.stats().pipelines.main.held, 1);
  sink.resume();
  await first;
  await broker.flush();

  sink.answer = refuse;
  t.match(await rejection(broker.send("t", 3, { ...options, id: "y" })), { code: "not-delivered" });
  sink.answer = () => {};
  t.match(await broker.send("t", 4, { ...options, id: "y" }), { filtered: false, sinks: { s: "delivered" } });
});

t.test("a retry whose first copy arrived meets a require by name or number", async (t) => {
  const broker = openWith(t, [probe("s")], { filters: [once()] });
  const sends = [1, 2].map((n) => broker.send("t", n, { id: "x", require: ["s"] }));
  t.match(await Promise.all(sends), [{ filtered: false }, { filtered: true }]);
  for (const require of [["s"], 1, "all"]) {
    t.strictSame(await broker.send("t", 1, { id: "x", require }), { id: "x", filtered: true, sinks: {} });
  }
  t.match(await rejection(broker.send("t", 1, { id: "x", require: 2 })), { code: "not-delivered" });
});

t.test("a dead sink that a source does not require does not hold its repeats", async (t) => {
  const sink = probe("main");
  async function run({ deliver }) {
    for (const id of "aab") await deliver([envelope("t", id, { id })]);
  }
  const sources = [{ name: "in", require: ["main"], run }];
  const broker = openWith(t, [sink, probe("other", {}, fail)], { sources, filters: [once()] });
  await until(() => broker.stats().sources.in.state === "finished");
  t.same(sink.data, ["a", "b"]);
});

t.test("what a filter releases to no branch is unrouted, unless another pipeline took it", async (t) => {
  const branches = [{ name: "orders", types: ["order.*"], sinks: [probe("s")] }];
  for (const filter of [once(), coalesce({ by: "id", window: "1h" }), enrich(async () => true)]) {
    const others = { name: "others", types: ["user.*"], sinks: [probe("t")] };
    const broker = open(t, { pipelines: [{ name: "p", filters: [filter], branches }, others] });
    for (const type of ["order.paid", "user.login", "nothing"]) broker.emit(type, {});
    await broker.close();
    t.equal(broker.stats().unrouted, 1, filter.name);
  }
});

t.test("a number of sinks is not judged while gate may yet change the type", async (t) => {
  const filters = [gate({ by: "key", until: "end", timeout: 1, type: "request" })];
  const broker = open(t, {
    pipelines: [{ name: "p", filters, branches: [{ name: "b", types: ["request"], sinks: [probe("s")] }] }],
  });
  t.match(await broker.send("start", 1, { key: "k", require: 1 }), { sinks: { s: "delivered" } });
});

t.test("a merged send shares the fate of the copy that a shared sink took by another route", async (t) => {
  for (const [answer, status] of [
    [refuse, "failed"],
    [() => {}, "delivered"],
  ]) {
    const shared = probe("shared", {}, answer);
    const direct = { name: "direct", types: ["saved"], sinks: [shared] };
    const merged = { name: "merged", filters: [coalesce({ by: "key", window: "1h" })], sinks: [shared, probe("s")] };
    const broker = open(t, { pipelines: [direct, merged] });
    const receipt = broker.send("edited", 1, { key: "k" }).catch((error) => error.receipt);
    broker.emit("saved", 2, { key: "k" });
    await broker.flush();
    t.same([(await receipt).sinks.shared, shared.attempts], [status, [[2]]]);
  }
});

t.test("those who wait for merged events are bounded", async (t) => {
  for (const [first, flushes] of [
    [once(), true],
    [enrich(async () => true), false],
  ]) {
    const sink = probe("s");
    const broker = openWith(t, [sink], { filters: [first, coalesce({ by: "key", window: "1h" })] });
    for (const n of range(25_000)) broker.emit("t", n, { key: "k" });
    await broker.close({ timeout: "1m" });
    t.same([sink.events.length > 1, "main/coalesce too-many-merged" in errorCounts(broker)], [flushes, flushes]);
    t.equal(
      sink.events.reduce((sum, { meta }) => sum + meta.coalesce.count, 0),
      25_000,
    );
  }
});

t.test("a source offers again what a removed pipeline's filter had not finished", async (t) => {
  const sources = [{ name: "in", run: ({ deliver }) => deliver([envelope("t", 1)]) }];
  const broker = openWith(t, [probe("old")], { sources, filters: [enrich(never, { timeout: "1h" })] });
  await until(() => broker.stats().pipelines.main.held === 1);
  const sink = probe("new");
  broker.addPipeline({ name: "next", sinks: [sink] });
  await broker.removePipeline("main");
  await until(() => broker.stats().sources.in.state === "finished");
  t.same(sink.data, [1]);
});
