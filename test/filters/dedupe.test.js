import { RawNumber } from "fanlog";
import { dedupe } from "fanlog/filters";
import t from "tap";
import { until } from "../support/wait.js";
import { dataOf, pipeline } from "./pipeline.js";

t.test("dedupe drops repeats by id, path, paths or function", async (t) => {
  const long = "x".repeat(200);
  const values = [
    1,
    "1",
    1,
    `${long}a`,
    `${long}b`,
    `${long}a`,
    "__proto__",
    "__proto__",
    { a: 1 },
    { a: 2 },
    { a: 1 },
  ];
  const big = ["9007199254740993", "9007199254740992", "9007199254740993"].map((text) => new RawNumber(text));
  for (const by of ["data.v", ["type", "data.v"], (event) => event.data.v]) {
    const { broker, out } = pipeline(dedupe({ by, window: "1h" }));
    for (const [n, v] of [...values, ...big, undefined, undefined].entries()) broker.emit("t", { n, v });
    t.equal((await broker.close()).ok, true);
    t.strictSame(
      dataOf(out).map(({ n }) => n),
      [0, 1, 3, 4, 6, 8, 9, 11, 12, 14, 15],
    );
  }
  const { broker, out } = pipeline(dedupe({ window: "1h" }));
  t.match(await broker.send("t", 1, { id: "a" }), { filtered: false });
  t.match(await broker.send("t", 2, { id: "a" }), { filtered: true });
  await broker.close();
  t.strictSame(dataOf(out), [1]);
});

t.test("dedupe forgets a key after the window", async (t) => {
  const { broker, out } = pipeline(dedupe({ window: 20 }));
  await broker.send("t", 1, { id: "a" });
  await until(async () => !(await broker.send("t", 2, { id: "a" })).filtered);
  await broker.close();
  t.strictSame(dataOf(out), [1, 2]);
});

t.test("a failed send gets through dedupe when it is retried", async (t) => {
  const { broker, out } = pipeline(dedupe({ window: "1h" }));
  out.refuse = true;
  await t.rejects(broker.send("t", 1, { id: "a" }), { name: "DeliveryError" });
  out.refuse = false;
  t.match(await broker.send("t", 2, { id: "a" }), { filtered: false, sinks: { out: "delivered" } });
  t.strictSame(dataOf(out), [2]);
  await broker.close();
});

t.test("a retry waits while its first copy is pending", async (t) => {
  for (const refuse of [false, true]) {
    const { broker, out, stats } = pipeline(dedupe({ window: "1h" }));
    const resume = out.pause();
    out.refuse = refuse;
    await t.rejects(broker.send("t", 1, { id: "a", timeout: 10 }), { name: "DeliveryError" });
    await until(() => out.attempts > 0);
    const retries = [2, 3].map((n) => broker.send("t", n, { id: "a" }));
    t.equal(stats().held, 2);
    out.refuse = false;
    resume();
    t.strictSame(
      (await Promise.all(retries)).map(({ filtered }) => filtered),
      [!refuse, true],
    );
    t.strictSame(dataOf(out), [refuse ? 2 : 1]);
    await broker.close();
  }
});

t.test("a retry fails with its first copy when close cannot deliver that", async (t) => {
  const { broker, out } = pipeline(dedupe({ window: "1h" }));
  out.pause();
  const sends = Promise.allSettled([1, 2].map((n) => broker.send("t", n, { id: "a" })));
  t.equal((await broker.close({ timeout: 20 })).ok, false);
  t.match(await sends, [{ status: "rejected" }, { status: "rejected" }]);
});

t.test("dedupe survives a long line of repeats that all fail at once", async (t) => {
  let calls = 0;
  const failLater = () => {
    if (calls++ > 0) throw new Error("broken");
    return true;
  };
  const { broker, out, stats } = pipeline(dedupe({ window: "1h" }), failLater);
  out.refuse = true;
  for (let n = 0; n < 10_000; n++) broker.emit("t", n, { id: "a" });
  await broker.close({ timeout: "1m" });
  t.match(stats(), { failed: 9999, held: 0 });
});

t.test("at its bounds dedupe lets repeats through, and counts that", async (t) => {
  const filter = dedupe({ window: "1h", maxKeys: 2, maxBytes: "2.5kB" });
  const { broker, out } = pipeline(filter);
  for (const id of "abcca") await broker.send("t", id, { id });
  t.strictSame(dataOf(out), [..."abca"]);
  for (let n = 0; n < 4; n++) broker.emit("t", "x".repeat(1000), { id: "d" });
  t.strictSame([filter.overflow, filter.hasRoom()], [{ keys: 3, repeats: 1 }, false]);
  await broker.close();
  t.strictSame([out.lines.length, filter.hasRoom()], [6, true]);
});
