import { dedupe } from "fanlog/filters";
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
  rejection,
  stalled,
} from "./support.js";

const dataIn = (sink) => sink.events.map(({ data }) => data);

t.test("a filter keeps, drops, replaces or splits", async (t) => {
  const sink = memorySink();
  const verdicts = {
    keep: () => true,
    drop: () => false,
    nothing: () => null,
    none: () => [],
    replace: (event) => ({ ...event, data: "new" }),
    split: (event) => ["a", "b"].map((data) => ({ ...event, data })),
  };
  const broker = openWith(t, [sink], { filters: [(event) => verdicts[event.data](event)] });
  emitAll(broker, Object.keys(verdicts));
  t.same(dataIn(sink), ["keep", "new", "a", "b"]);
  t.same(broker.stats().pipelines.main, { filtered: 3, failed: 0, held: 0 });
  t.match(await broker.close(), { ok: true });
});

t.test("parts that repeat an id get their own, the same on a retry", async (t) => {
  const sink = memorySink();
  const triple = (event) => [event, event, event];
  const broker = openWith(t, [sink], { filters: [triple, triple] });
  for (const id of ["first", "first", "second"]) broker.emit("n", 1, { id });
  const ids = sink.entries.map(({ id }) => id);
  t.equal(ids.length, 27);
  t.same(ids.slice(9, 18), ids.slice(0, 9));
  t.equal(new Set(ids).size, 18);
});

const FAULTS = {
  throws: fail,
  "throws undefined": () => {
    throw undefined;
  },
  "returns undefined": () => {},
  "returns a promise": async () => true,
  "returns a promise that rejects": async () => fail(),
  "returns only the data": ({ data }) => data,
  "returns a list with a hole": (event) => [event, undefined],
  "returns a seal": (event) => ({ ...event, type: "fanlog.seal" }),
  "turns the event itself into a seal": (event) => Object.assign(event, { type: "fanlog.seal" }),
  "gives the event itself a number as its key": (event) => Boolean(Object.assign(event, { key: 17 })),
};

for (const [fault, filter] of Object.entries(FAULTS)) {
  t.test(`a filter that ${fault} has failed, and the event goes no further in its pipeline`, async (t) => {
    const [other, behind, below] = ["other", "behind", "below"].map((name) => memorySink({ name }));
    const broker = open(t, {
      pipelines: [
        { name: "good", sinks: [other] },
        { name: "bad", filters: [filter], sinks: [behind], branches: [{ name: "b", sinks: [below] }] },
      ],
    });
    const { receipt } = await rejection(broker.send("n", { card: "4111" }, { id: "e1" }));
    t.match(receipt.sinks, { behind: "failed", below: "failed" });
    t.same([other.entries.length, behind.entries.length, below.entries.length], [1, 0, 0]);
    t.match(broker.errors(), [{ node: /^bad\//, count: 1, eventIds: ["e1"] }]);
    t.equal(broker.stats().pipelines.bad.failed, 1);
    t.match(await broker.close(), { ok: false, lost: 1 });
  });
}

t.test("a failed formatter fails only the sinks that use it", async (t) => {
  for (const format of [fail, () => 5, async () => fail()]) {
    const good = memorySink({ name: "good" });
    const broker = openWith(t, [memorySink({ name: "bad", formatter: { contentType: "text/plain", format } }), good]);
    t.same((await broker.send("n", 1, { require: ["good"] })).sinks, { bad: "failed", good: "delivered" });
    t.match(await broker.close(), { lost: 1, errors: [{ node: "main/formatter" }] });
  }
});

t.test("onFailure hears of failures in branches too, with the data only if asked", async (t) => {
  const leak = ({ data }) => {
    throw new Error(`cannot charge ${data.card} for ${data.name}`);
  };
  for (const includeData of [undefined, true]) {
    const failures = memorySink();
    const branches = [{ name: "branch", filters: [leak], sinks: [probe("s")] }];
    const broker = open(t, { pipelines: [{ name: "p", branches, onFailure: { includeData, sinks: [failures] } }] });
    const data = { card: "4111111111111111", name: "marguerite" };
    broker.emit("order.paid", data, { id: "e1", meta: { tenant: "marguerite" } });
    const error = { code: "filter-failed", message: /cannot charge/ };
    t.match(failures.events, [{ type: "fanlog.failure", data: { id: "e1", type: "order.paid", error } }]);
    if (includeData) t.same(failures.events[0].data.data, data);
    else t.notMatch(failures.entries[0].text, /4111|marguerite/);
  }
});

t.test("a failure in onFailure does not loop", async (t) => {
  const onFailure = { filters: [fail], sinks: [probe("failures")] };
  const broker = open(t, { pipelines: [{ name: "p", filters: [fail], onFailure }] });
  broker.emit("n", 1);
  t.same(Object.values(errorCounts(broker)), [1, 1]);
});

t.test("a holding filter gets a snapshot, and keeps its send waiting", async (t) => {
  const [filter, sink] = [manualFilter(), memorySink()];
  const broker = openWith(t, [sink], { filters: [filter, (event) => ({ ...event, type: "later" })] });
  const data = { n: 1 };
  const sending = broker.send("n", data);
  data.n = 2;
  t.ok(await isPending(sending));
  t.equal(broker.stats().pipelines.main.held, 1);
  filter.held[0].release(true);
  t.same((await sending).sinks, { memory: "delivered" });
  t.match(sink.events, [{ type: "later", data: { n: 1 } }]);
  t.equal(broker.stats().pipelines.main.held, 0);
});

t.test("a held event can be dropped, failed or split, and is released only once", async (t) => {
  const [filter, sink] = [manualFilter(), memorySink()];
  const broker = openWith(t, [sink], { filters: [filter] });
  const sends = ["drop", "fail", "forget", "split"].map((data) => broker.send("n", data).catch(({ code }) => code));
  const [drop, failed, forgotten, split] = filter.held;
  drop.release(false);
  failed.release(new Error("no"));
  forgotten.release();
  split.release([split.event, split.event]);
  split.release(true);
  t.match(await Promise.all(sends), [{ filtered: true }, "not-delivered", "not-delivered", { filtered: false }]);
  t.same(dataIn(sink), ["split", "split"]);
  t.same(broker.stats().pipelines.main, { filtered: 1, failed: 2, held: 0 });
  t.equal(errorCounts(broker)["main/manual released-twice"], 1);
});

for (const order of ["before", "after"]) {
  t.test(`an event merged into another ${order} that is released shares its receipt`, async (t) => {
    for (const [answer, status] of [
      [() => {}, "delivered"],
      [fail, "failed"],
    ]) {
      const [filter, sink] = [manualFilter(), probe("s", { retry: { maxAttempts: 1 } }, answer)];
      const broker = openWith(t, [sink], { filters: [filter] });
      const sends = ["part", "whole"].map((id) => broker.send("n", id, { id }).catch(({ receipt }) => receipt));
      const [part, whole] = filter.held;
      const steps = [() => part.release({ into: whole.event }), () => whole.release(true)];
      for (const step of order === "before" ? steps : steps.reverse()) step();
      const expected = ["part", "whole"].map((id) => ({ id, filtered: false, sinks: { s: status } }));
      t.same(await Promise.all(sends), expected);
      t.same(sink.attempts, [["whole"]]);
    }
  });
}

t.test("events merged into one that fails are all counted as lost", async (t) => {
  const filter = manualFilter();
  const broker = openWith(t, [memorySink()], { filters: [filter] });
  emitAll(broker, [1, 2, 3]);
  const [leader, ...rest] = filter.held;
  for (const { release } of rest) release({ into: leader.event });
  leader.release(new Error("no"));
  t.equal((await broker.close()).lost, 3);
});

t.test("settled says whether a released event became safe", async (t) => {
  const heard = [];
  const filter = manualFilter({
    hold: (_, release) => release(true),
    settled: (e, safe) => heard.push([e.data, safe]),
  });
  const sink = probe("s", { batch: { maxEvents: 1 }, retry: { maxAttempts: 1 } }, ([data]) => data === "bad" && fail());
  const broker = openWith(t, [sink], { filters: [filter] });
  emitAll(broker, ["good", "bad"]);
  t.same(heard, []);
  await broker.flush({ timeout: "1m" });
  t.same(Object.fromEntries(heard), { good: true, bad: false });
});

t.test("flush and close empty a chain of holding filters, first to last", async (t) => {
  const reasons = [];
  const slow = () =>
    manualFilter({
      async flush(reason) {
        reasons.push(reason);
        await null;
        for (const { release } of this.held.splice(0)) release(true);
      },
    });
  const sink = probe("s");
  const branches = [{ name: "b", filters: [slow()], sinks: [sink] }];
  const broker = open(t, { pipelines: [{ name: "p", filters: [slow(), slow()], branches }] });
  for (const call of ["flush", "close"]) {
    broker.emit("n", call);
    t.match(await broker[call]({ timeout: "1m" }), { ok: true });
    t.same(reasons.splice(0), [call, call, call]);
  }
  t.same(sink.data, ["flush", "close"]);
});

t.test("what a filter never releases is reported by flush, and lost at close", async (t) => {
  for (const flush of [never, fail, async () => fail()]) {
    const broker = openWith(t, [memorySink()], { filters: [manualFilter({ flush })] });
    const sending = rejection(broker.send("n", 1, { timeout: "1h" }));
    t.match(await broker.flush({ timeout: 10 }), { ok: false, lost: 0 });
    t.match(await broker.close({ timeout: 10 }), { ok: false, lost: 1 });
    t.same((await sending).receipt.sinks, { memory: "failed" });
  }
});

t.test("a hold that throws or rejects fails its event", async (t) => {
  for (const hold of [fail, async () => fail()]) {
    const broker = openWith(t, [memorySink()], { filters: [manualFilter({ hold })] });
    t.same((await rejection(broker.send("n", 1))).receipt.sinks, { memory: "failed" });
    t.equal((await broker.close()).lost, 1);
  }
});

t.test("a repeat waits while its first copy is pending, and passes if that failed", async (t) => {
  const sink = probe("s", { retry: { maxAttempts: 1 } }, ([data]) => data === "first" && fail());
  const broker = openWith(t, [sink], { filters: [dedupe({ window: "1h" })] });
  const sends = ["first", "second", "third"].map((data) => broker.send("n", data, { id: "e1" }).catch(() => "failed"));
  t.match(await Promise.all(sends), ["failed", { sinks: { s: "delivered" } }, { filtered: true }]);
  t.same(sink.data, ["second"]);
});

t.test("a repeat is not confirmed when close leaves its first copy undelivered", async (t) => {
  const broker = openWith(t, [stalled("s")], { filters: [dedupe({ window: "1h" })] });
  const sends = [1, 2].map(() => broker.send("n", 1, { id: "e1" }).catch(() => "rejected"));
  await broker.close({ timeout: 10 });
  t.same(await Promise.all(sends), ["rejected", "rejected"]);
});

t.test("a held event's send can wait for delivery out of the spool", async (t) => {
  const [filter, sink] = [manualFilter(), probe("s", { retry: NO_RETRY }, fail)];
  const broker = openWith(t, [sink], { filters: [filter], dir: tempDir() });
  const sending = broker.send("n", 1, { until: "delivered", timeout: "1m" });
  filter.held[0].release(true);
  await until(() => broker.stats().sinks.s.retries > 0);
  sink.answer = () => {};
  await broker.reopen();
  t.same((await sending).sinks, { s: "delivered" });
});
