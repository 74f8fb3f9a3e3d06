import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import t from "tap";
import { runScript } from "../support/child.js";
import { freePort } from "../support/receiver.js";
import { tempDir } from "../support/temp.js";
import { fileBroker, numbers, runs, script, tempPath, trailNumbers } from "./support.js";

const LOOP = "for (let n = 0; n < 10000; n++) tick(n);";
const rotate = { size: "100kB", compress: true };
const raise = (signal) => `setInterval(() => {}, 1000); process.kill(process.pid, "${signal}")`;
const hasLock = (path) => readdirSync(dirname(path)).some((name) => name.endsWith(".lock"));

const ENDINGS = {
  "close()": { ending: "await broker.close(); process.exit()", code: 0, waits: true },
  "running out of work": { ending: "", code: 0, waits: true },
  "SIGTERM with closeOnSignals": { ending: raise("SIGTERM"), code: 143, waits: true, closeOnSignals: true },
  "process.exit()": { ending: "process.exit(3)", code: 3 },
  "an uncaught error": { ending: 'throw new Error("boom")', code: 1 },
};
for (const [name, { ending, code, waits, closeOnSignals }] of Object.entries(ENDINGS)) {
  t.test(`after ${name}, every line is there once and in order`, async (t) => {
    const variants = [{}, { rotate }, { write: "each" }, ...(waits ? [{ write: "async", rotate }] : [])];
    for (const options of variants) {
      const inVariant = async (dir) => {
        const path = tempPath();
        const result = await runScript(script({ path, ...options }, LOOP + ending, { dir, closeOnSignals }));
        const title = JSON.stringify({ ...options, dir: Boolean(dir) });
        t.same([result.code, runs(trailNumbers(path)), hasLock(path)], [code, "0-9999", false], title);
        if (!dir) return;
        await fileBroker({ path, ...options }, { dir }).close({ timeout: "60s" });
        t.equal(runs(trailNumbers(path)), "0-9999", "the next start repeats nothing");
      };
      await Promise.all([undefined, tempDir()].map(inVariant));
    }
  });
}

t.test("what an exit listener emits is written, also across a rotation", async (t) => {
  const path = tempPath();
  const body = 'tick(0); process.on("exit", () => { for (let n = 1; n < 50; n++) tick(n); }); process.exit()';
  await runScript(script({ path, rotate: { size: "1kB" } }, body));
  t.same([runs(trailNumbers(path)), hasLock(path)], ["0-49", false]);
});

t.test('with write: "async", process.exit() spools the rest with dir, and counts it without', async (t) => {
  const [path, dir] = [tempPath(), tempDir()];
  await runScript(script({ path, write: "async" }, `${LOOP} process.exit()`, { dir }));
  await fileBroker({ path, write: "async" }, { dir }).close({ timeout: "60s" });
  t.equal(runs(numbers(path)), "0-9999");
  const { stderr } = await runScript(script({ path: tempPath(), write: "async" }, `${LOOP} process.exit()`));
  t.match(stderr, "10000 events were not delivered");
});

for (const signal of ["SIGKILL", "SIGTERM"]) {
  t.test(`${signal} takes at most the turn's last 64 kB, and nothing with write: "each"`, async (t) => {
    for (const dir of [undefined, tempDir()]) {
      const killed = async (options, body) => {
        const path = tempPath();
        const result = await runScript(script({ path, ...options }, `${body} ${raise(signal)}`, { dir }));
        t.equal(result.signal, signal);
        return path;
      };
      const path = await killed({}, LOOP);
      const written = numbers(path);
      const lastLine = readFileSync(path, "utf8").split("\n").at(-2);
      t.equal(runs(written), `0-${written.length - 1}`);
      t.ok((10_000 - written.length) * Buffer.byteLength(lastLine) <= 65_536, `${written.length} lines`);
      t.equal(runs(trailNumbers(await killed({ rotate }, `${LOOP} await new Promise(setImmediate);`))), "0-9999");
      t.equal(runs(numbers(await killed({ write: "each" }, LOOP))), "0-9999");
    }
  });
}

t.test("a program that never closes ends, with a whole file, although its webhook is dead", async (t) => {
  const url = `http://127.0.0.1:${await freePort()}/hook`;
  const webhook = `const { webhookSink } = await import("fanlog/sinks");
    broker.addPipeline({ name: "remote", sinks: [webhookSink({ url: "${url}" })] });`;
  const inVariant = async ([options, dir]) => {
    const path = tempPath();
    const { code } = await runScript(script({ path, ...options }, webhook + LOOP, { dir }));
    t.same([code, runs(trailNumbers(path))], [0, "0-9999"]);
  };
  await Promise.all([[{}], [{ rotate }], [{ rotate }, tempDir()]].map(inVariant));
});

t.test("an onError that ends the process loses no event to a fault that the sink survives", async (t) => {
  const path = tempPath();
  const body = `console.error = () => process.exit(3);
    fs.rmSync(${JSON.stringify(path)});
    for (const start = Date.now(); Date.now() === start; );
    for (let n = 0; n < 100; n++) tick(n);`;
  const { code } = await runScript(script({ path }, body));
  t.same([code, runs(numbers(path))], [3, "0-99"]);
});
