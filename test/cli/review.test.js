import { appendFileSync, cpSync, mkdirSync, readdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { Broker } from "fanlog";
import { webhookSink } from "fanlog/sinks";
import t from "tap";
import { runCli } from "../support/child.js";
import { startReceiver } from "../support/receiver.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

/** A receiver that answers each event with `statusOf(data)`, and Brokers with a `dir` that post to it. */
async function setUp(t, statusOf) {
  const rig = { dir: tempDir(), statusOf, taken: [] };
  const receiver = await startReceiver(({ body }) => {
    const event = JSON.parse(body);
    const status = rig.statusOf(event.data);
    if (status === 200) rig.taken.push(event);
    return status;
  });
  t.teardown(receiver.close);
  rig.start = (options) => {
    const sink = webhookSink({ name: "billing", url: receiver.url, retry: { initial: 5, max: 20 }, ...options });
    const broker = new Broker({ dir: rig.dir, onError() {}, pipelines: [{ name: "all", sinks: [sink] }] });
    t.teardown(() => broker.close({ timeout: 0 }));
    return broker;
  };
  rig.review = async () => JSON.parse((await runCli(["errors", rig.dir, "--json"])).stdout);
  return rig;
}

const emitAll = (broker, numbers) => {
  for (const n of numbers) broker.emit("order.paid", { n, card: "4111-secret" }, { id: `e${n}` });
};

t.test("a clean run needs no attention", async (t) => {
  const rig = await setUp(t, () => 200);
  const broker = rig.start();
  emitAll(broker, [1]);
  await broker.close({ timeout: "1m" });
  t.has(await runCli(["errors", rig.dir]), { code: 0, stdout: "No errors, and nothing is pending.\n", stderr: "" });
  t.has(await runCli(["replay", rig.dir]), { code: 0, stdout: "" });
});

t.test("errors shows a running application's failures until they are acknowledged", async (t) => {
  const rig = await setUp(t, ({ n }) => (n === 1 ? 400 : 503));
  const broker = rig.start();
  emitAll(broker, [1, 2, 3]);
  const node = await until(async () => (await rig.review()).nodes.find(({ errors }) => errors.length === 3));
  t.has(node, { name: "billing", pending: 2, waiting: 0, deadLettered: 1, dropped: 0, needsAttention: true });
  await broker.close({ timeout: 0 });

  const shown = await runCli(["errors", rig.dir]);
  t.equal(shown.code, 1);
  t.match(shown.stdout, /^billing\n {2}2 pending \(2 until the next start\), 1 dead-lettered, 0 dropped\n/);
  t.match(shown.stdout, /http-503 ×\d+ +(first|at) 2\d{3}-/);
  t.notMatch(shown.stdout, /secret|\/hook/);

  t.equal((await runCli(["errors", rig.dir, "--ack"])).code, 0);
  const seen = await runCli(["errors", rig.dir]);
  t.equal(seen.code, 0);
  t.match(seen.stdout, /1 dead-lettered[\s\S]*\(seen\)/, "nothing is deleted");

  const again = rig.start();
  await until(() => again.errors().length > 0);
  await again.close({ timeout: 0 });
  t.equal((await runCli(["errors", rig.dir])).code, 1, "a new failure needs attention again");
});

for (const isRunning of [true, false]) {
  const process = isRunning ? "the running process" : "the next process";

  t.test(`replay gives dead letters to ${process}, with their ids`, async (t) => {
    const rig = await setUp(t, () => 422);
    const broker = rig.start();
    emitAll(broker, [1, 2, 3]);
    await broker.flush({ timeout: "1m" });
    if (!isRunning) await broker.close();
    rig.statusOf = () => 200;
    const result = await runCli(["replay", rig.dir, "--sink", "billing"]);
    t.has(result, { code: 0, stdout: "billing: 3 put back in the spool\n" });
    const next = isRunning ? broker : rig.start();
    await until(() => next.stats().sinks.billing.delivered === 3);
    t.strictSame(
      rig.taken.map(({ id }) => id),
      ["e1", "e2", "e3"],
    );
    await next.close();
    t.has((await rig.review()).nodes, [{ pending: 0, deadLettered: 0 }]);
  });

  t.test(`skip frees the lane for ${process}`, async (t) => {
    const rig = await setUp(t, ({ n }) => (n === 1 ? 500 : 200));
    const broker = rig.start();
    emitAll(broker, [1, 2, 3]);
    await until(() => broker.stats().sinks.billing.retries > 0);
    if (!isRunning) await broker.close({ timeout: 0 });
    const result = await runCli(["skip", rig.dir, "--sink", "billing"]);
    t.has(result, { code: 0, stdout: "billing: event e1 (order.paid) is now a dead letter\n" });
    await (isRunning ? broker : rig.start()).close({ timeout: "1m" });
    t.strictSame(
      rig.taken.map(({ id }) => id),
      ["e2", "e3"],
    );
    t.has((await rig.review()).nodes, [{ pending: 0, deadLettered: 1 }]);
  });
}

t.test("replay keeps a damaged line, and finishes what an interrupted replay left", async (t) => {
  const rig = await setUp(t, () => 400);
  const broker = rig.start();
  emitAll(broker, [1, 2]);
  await broker.close({ timeout: "1m" });
  const folder = join(rig.dir, "dead-letters");
  const [name] = readdirSync(folder);
  const left = join(folder, name.replace(".jsonl", ".01941f29-7c00-7a3e-8c41-5d2f0b6e9a10.jsonl"));
  renameSync(join(folder, name), left);
  mkdirSync(`${left}.draft`);
  appendFileSync(left, '{"version":1,"sink":"bil');
  const { code, stdout, stderr } = await runCli(["replay", rig.dir]);
  t.strictSame([code, stdout], [1, "billing: 2 put back in the spool\n"]);
  t.match(stderr, /1 of the lines/);
  t.strictSame(readdirSync(folder), [name]);
  t.has(await rig.review(), { needsAttention: true, nodes: [{ waiting: 2 }], unreadable: [join(folder, name)] });
});

t.test("marks that an earlier release stored still count", async (t) => {
  const dir = tempDir();
  cpSync(new URL("../fixtures/seen-v1", import.meta.url), dir, { recursive: true });
  mkdirSync(join(dir, "spool"));
  const { code, stdout } = await runCli(["errors", dir]);
  t.equal(code, 0);
  t.match(stdout, /http-503 ×4 .*\(seen\)/);
});

t.test("wrong use exits with 2 and says how to mend it", async (t) => {
  const rig = await setUp(t, () => 503);
  const broker = rig.start();
  emitAll(broker, [1]);
  await broker.close({ timeout: 0 });
  for (const [args, message] of [
    [["errors", join(rig.dir, "absent")], /does not exist/],
    [["errors", tempDir()], /has no spool folder/],
    [["skip", rig.dir], /--sink/],
    [["skip", rig.dir, "--sink", "biling"], /Did you mean "billing"/],
    [["replay", rig.dir, "--sink", "warehouse"], /These have: "billing"/],
  ]) {
    const { code, stdout, stderr } = await runCli(args);
    t.strictSame([code, stdout], [2, ""]);
    t.match(stderr, message);
  }
});
