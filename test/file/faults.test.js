import { execFileSync } from "node:child_process";
import { existsSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { csv } from "fanlog/formatters";
import t from "tap";
import { runScript } from "../support/child.js";
import { readLines, tempDir } from "../support/temp.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import { codes, DRAIN, emitRange, fileBroker, MODES, numbers, script, tempPath } from "./support.js";

for (const write of MODES) {
  t.test(`${write}: deletion is noticed while idle, and recorded`, async (t) => {
    const path = tempPath("logs/audit.jsonl");
    const broker = fileBroker({ path, write, rotate: { size: "1MB" } });
    await broker.send("tick", { n: 1 });
    rmSync(dirname(path), { recursive: true });
    await until(() => existsSync(path));
    await broker.send("tick", { n: 2 });
    t.same([numbers(path), codes(broker)], [[2], ["file-deleted"]]);
    rmSync(path);
    await broker.send("tick", { n: 3 });
    t.same(numbers(path), [3], "a send never goes to a file that was deleted before it");
    await broker.close();
  });

  t.test(`${write}: after renaming or truncation, the file starts again with its header`, async (t) => {
    const path = tempPath("audit.csv");
    const broker = fileBroker({ path, write, formatter: csv({ columns: ["data.n"] }) });
    const rows = (file) => readLines(file).map((line) => line.trimEnd());
    await broker.send("tick", { n: 1 });
    renameSync(path, `${path}.1`);
    await broker.reopen();
    t.ok(existsSync(path));
    await broker.send("tick", { n: 2 });
    t.same(rows(path), ["data.n", "2"]);
    truncateSync(path);
    await broker.send("tick", { n: 3 });
    await broker.close();
    t.same([rows(`${path}.1`), rows(path), codes(broker)], [["data.n", "1"], ["data.n", "3"], []]);
  });
}

for (const style of ["create", "copytruncate"]) {
  t.test(`logrotate with ${style} needs no signal`, async (t) => {
    if (!hasCommand("logrotate")) return unavailable(t, "logrotate is not installed");
    const path = tempPath();
    const config = tempPath("logrotate.conf");
    writeFileSync(config, `"${path}" {\n rotate 2\n ${style}\n}\n`, { mode: 0o600 });
    const broker = fileBroker({ path });
    await broker.send("tick", { n: 0 });
    execFileSync("logrotate", ["--force", "--state", `${config}.state`, config]);
    emitRange(broker, 2, 1);
    await broker.close();
    t.same([numbers(`${path}.1`), numbers(path), codes(broker)], [[0], [1, 2], []]);
  });
}

t.test("a renamed file is noticed without a write or a signal", async (t) => {
  const path = tempPath();
  const broker = fileBroker({ path }, { dir: tempDir() });
  await broker.send("tick", { n: 1 });
  renameSync(path, `${path}.1`);
  await until(() => existsSync(path));
  t.match(await broker.close(), { ok: true, errors: { length: 0 } });
});

t.test("events wait while the path cannot be opened", async (t) => {
  for (const write of MODES) {
    const path = tempPath("logs/audit.jsonl");
    writeFileSync(dirname(path), "");
    const broker = fileBroker({ path, write });
    const sent = broker.send("tick", { n: 1 }, { timeout: "60s" });
    await until(() => codes(broker).includes("open-failed"));
    rmSync(dirname(path));
    await sent;
    await broker.close();
    t.same(numbers(path), [1]);
  }
});

t.test('write: "async" makes no blocking call, and does not pile up writes on a mount that hangs', async (t) => {
  const path = tempPath();
  const body = `await broker.send("tick", { n: 0 }).catch(() => {});
    await broker.flush();
    const { write } = fs, hung = [];
    for (const name of ["openSync", "statSync", "fstatSync", "writeSync", "fdatasyncSync", "readdirSync"]) {
      const real = fs[name];
      fs[name] = (...args) => { if (args[0] !== 1 && args[0] !== 2) console.log(name); return real(...args); };
    }
    fs.write = (...args) => hung.push(args);
    tick(1);
    while (!broker.errors().some(({ code }) => code === "hung")) await new Promise((resolve) => setTimeout(resolve, 5));
    fs.write = write;
    for (const args of hung) write(...args);
    ${DRAIN} console.log(hung.length);`;
  const { stdout } = await runScript(
    `process.stdout; process.stderr; ${script({ path, write: "async", timeout: 1000 }, body)}`,
  );
  t.equal(stdout, "1\n");
  t.same([...new Set(numbers(path))], [0, 1]);
});
