import { generateKeyPairSync } from "node:crypto";
import { appendFileSync, statSync, truncateSync, utimesSync } from "node:fs";
import { cloudEvents, csv, json, text } from "fanlog/formatters";
import { verify } from "fanlog/trail";
import t from "tap";
import { runScript, startScript } from "../support/child.js";
import { readJsonLines } from "../support/temp.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import {
  content,
  DRAIN,
  emitRange,
  FILL,
  fileBroker,
  KEY,
  liftLimit,
  MODES,
  runs,
  script,
  startLimited,
  tempPath,
  trailFiles,
  trailNumbers,
} from "./support.js";

const seal = { key: KEY };
const PATIENT = { timeout: "60s" };
const types = (file) => readJsonLines(file).map(({ type }) => type);

async function verdict(path, key = KEY) {
  const { status, events } = await verify(path, { key });
  return [status, events, runs(trailNumbers(path))];
}

for (const write of MODES) {
  t.test(`${write}: the chain runs on across rotations and restarts, within the size`, async (t) => {
    const path = tempPath();
    for (const from of [0, 300]) {
      const broker = fileBroker({ path, write, seal, rotate: { size: 20_000 } });
      emitRange(broker, 299, from);
      await broker.send("tick", { n: from + 299 }, PATIENT);
      t.same(types(path).slice(-2), ["tick", "fanlog.seal"], "a send that has resolved is sealed");
      await broker.close(PATIENT);
    }
    t.same(await verdict(path), ["intact", 600, "0-599"]);
    const sizes = trailFiles(path).map((file) => statSync(file).size);
    t.ok(sizes.length > 3 && Math.max(...sizes) <= 20_000, sizes.join());
  });

  t.test(`${write}: a full disk leaves no line unsealed, and the chain goes on afterwards`, async (t) => {
    if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
    const path = tempPath();
    const body = `${FILL}
      await broker.send("tick", { n: 1000 }, { timeout: 100 }).catch((error) => console.log(error.name));
      await go(); ${DRAIN}`;
    const running = startLimited(70_001, script({ path, write, seal }, body));
    await until(() => running.stdout);
    liftLimit(running);
    running.child.stdin.end("go");
    t.match(await running.done, { code: 0, stdout: "DeliveryError", stderr: "disk-full" });
    t.same(await verdict(path), ["intact", 1001, "0-1000"]);
  });
}

t.test("a batch that fits on the disk without its seal is taken back", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const path = tempPath();
  const body = `await broker.send("tick", { n: 0 });
    await broker.send("tick", { n: 1 }, { timeout: 100 }).catch((error) => console.log(error.name));
    process.exit();`;
  t.match(await startLimited(700, script({ path, seal }, body)).done, { stdout: "DeliveryError" });
  t.same(await verdict(path), ["intact", 1, "0-0"]);
});

t.test("process.exit() leaves a sealed trail, with archives still to compress", async (t) => {
  const path = tempPath();
  const options = { path, seal, rotate: { size: "100kB", compress: true } };
  await runScript(script(options, "for (let n = 0; n < 5000; n++) tick(n); process.exit()"));
  t.same(await verdict(path), ["intact", 5000, "0-4999"]);
  await fileBroker(options).close(PATIENT);
  t.same(await verdict(path), ["intact", 5000, "0-4999"]);
});

t.test("what a crash left, or another program appended, becomes a gap and swallows no event", async (t) => {
  const path = tempPath();
  const first = fileBroker({ path, seal });
  await first.send("tick", { n: 0 });
  await first.close();
  truncateSync(path, statSync(path).size - 20);
  const second = fileBroker({ path, seal });
  await second.send("tick", { n: 1 });
  appendFileSync(path, '{"type":"forged"');
  await second.send("tick", { n: 2 });
  await second.close();
  const { status, events, findings } = await verify(path, seal);
  t.same([status, events, findings.length], ["unsealed", 2, 2]);
});

t.test("a file that holds only the chain's opening seal is not rotated", async (t) => {
  const path = tempPath();
  const broker = fileBroker({ path, seal, rotate: { interval: 20 } });
  await broker.send("tick", { n: 0 });
  await until(() => trailFiles(path).length > 1);
  await broker.close(PATIENT);
  t.same([trailFiles(path).length, types(path)], [2, ["fanlog.seal"]]);

  utimesSync(path, new Date("2025-01-01"), new Date("2025-01-01"));
  const restarted = fileBroker({ path, seal, rotate: { interval: "1w", size: 1 } });
  restarted.emit("tick", { n: 1 });
  await restarted.close(PATIENT);
  t.same([trailFiles(path).length, types(path)], [2, ["fanlog.seal", "tick", "fanlog.seal"]]);
  t.same(await verdict(path), ["intact", 2, "0-1"]);
});

t.test("seals take the default JSON shape, with or without schemas, and no other", async (t) => {
  const path = tempPath();
  const others = [text(), csv({ columns: ["type"] }), cloudEvents({ source: "/shop" }), json({ shape: "eventsink" })];
  for (const formatter of others) {
    t.throws(() => fileBroker({ path, seal, formatter }), { name: "ConfigError", message: /default JSON shape/ });
  }
  const schemas = { tick: { type: "object", properties: { n: { type: "integer" }, text: { type: "string" } } } };
  const broker = fileBroker({ path, seal, formatter: json({ schemas }) });
  emitRange(broker, 3);
  await broker.close();
  t.same(await verdict(path), ["intact", 3, "0-2"]);
});

t.test("seals need a single writer, a regular file and a private key", async (t) => {
  const path = tempPath();
  const { privateKey, publicKey } = generateKeyPairSync("ed25519");
  const refused = (options, message) => t.throws(() => fileBroker(options), { name: "ConfigError", message });
  refused({ path, seal: { key: publicKey } }, /needs the private one/);
  refused({ path, seal: { key: "short" } }, /too short/);
  refused({ path: "/dev/null", seal }, /regular file/);
  const broker = fileBroker({ path, seal: { key: privateKey } });
  for (const options of [{ seal }, { seal, write: "async" }, {}]) refused({ path, ...options }, /\{pid\}/);
  await broker.send("tick", { n: 0 });
  await broker.close();
  t.same(await verdict(path, publicKey), ["intact", 1, "0-0"]);
});

t.test("kill -9 amid rotation and compression never breaks the chain or takes a resolved send", async (t) => {
  const path = tempPath();
  const options = { path, seal, rotate: { size: "2kB", compress: true } };
  const resolved = [];
  for (const [run, sends] of [3, 17, 8, 30, 12].entries()) {
    const body = `for (let n = ${run * 1e6}; ; n++) { await broker.send("tick", { n }); console.log(n); }`;
    const running = startScript(script(options, body));
    await until(() => running.stdout.split("\n").length > sends);
    running.child.kill("SIGKILL");
    resolved.push(...(await running.done).stdout.trim().split("\n").map(Number));
  }
  await fileBroker(options).close(PATIENT);
  t.not((await verify(path, seal)).status, "broken");
  const trail = trailFiles(path).map(content).join("");
  t.same(
    resolved.filter((n) => trail.split(`{"n":${n}}}`).length !== 2),
    [],
  );
});
