import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, existsSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { csv } from "fanlog/formatters";
import t from "tap";
import { runScript, start } from "../support/child.js";
import { readJsonLines, readLines, tempDir } from "../support/temp.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import {
  codes,
  DRAIN,
  emitRange,
  FILL,
  fileBroker,
  liftLimit,
  MODES,
  nodeCommand,
  numbers,
  parse,
  range,
  runs,
  script,
  startLimited,
  tempPath,
  trailNumbers,
} from "./support.js";

for (const write of MODES) {
  t.test(`${write}: at a size limit events wait, send rejects, and writing resumes with whole lines`, async (t) => {
    if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
    const path = tempPath();
    const body = `${FILL}
      await broker.send("tick", { n: 1000 }, { timeout: 100 }).catch((error) => console.log(error.name));
      await go(); ${DRAIN} console.log(JSON.stringify(broker.stats().sinks.file));`;
    const running = startLimited(70_001, script({ path, write }, body));
    await until(() => running.stdout);
    liftLimit(running);
    running.child.stdin.end("go");
    const { code, stdout, stderr } = await running.done;
    t.same([code, stdout.split("\n")[0]], [0, "DeliveryError"]);
    t.match(JSON.parse(stdout.split("\n")[1]), { accepted: 1001, delivered: 1001, dropped: 0 });
    t.match(stderr, "disk-full");
    t.equal(runs(numbers(path)), "0-1000");
  });
}

t.test("a process that ends on a full disk leaves no half line", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const path = tempPath();
  const body = `${FILL} console.log(broker.stats().sinks.file.delivered); process.exit();`;
  const { stdout } = await startLimited(5001, script({ path }, body)).done;
  t.ok(Number(stdout) > 30);
  t.same(numbers(path), range(Number(stdout)));
});

t.test("in a shared file, half a line is blanked instead of truncated", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const path = tempPath();
  const other = JSON.stringify('{"data":{"n":"other"}}\n');
  const body = `fs.appendFileSync(${JSON.stringify(path)}, ${other}); ${FILL} console.log("full"); await go(); ${DRAIN}`;
  const running = startLimited(5001, script({ path }, body));
  await until(() => running.stdout);
  t.equal(readFileSync(path).length, 5001);
  appendFileSync(path, JSON.parse(other));
  liftLimit(running);
  running.child.stdin.end("go");
  await running.done;
  const written = readJsonLines(path).map(({ data }) => data.n);
  t.equal(runs(written.filter((n) => n !== "other")), "0-999");
  t.equal(written.length, 1002);
});

t.test("on a really full disk, send is safe in the spool, and rotation carries on afterwards", async (t) => {
  const disk = tempDir();
  const onSmallDisk = ["-rm", "sh", "-c", 'mount -t tmpfs -o size=1m small "$0" && exec "$@"', disk];
  if (spawnSync("unshare", [...onSmallDisk, "true"]).status !== 0)
    return t.pass("not run", { skip: "no private tmpfs" });
  const filler = JSON.stringify(join(disk, "filler"));
  const copy = tempPath();
  const body = `fs.writeFileSync(${filler}, Buffer.alloc(950_000)); ${FILL}
    console.log((await broker.send("tick", { n: 1000 })).sinks.file);
    fs.rmSync(${filler}); ${DRAIN}
    fs.cpSync(${JSON.stringify(disk)}, ${JSON.stringify(dirname(copy))}, { recursive: true });`;
  const options = { path: join(disk, "audit.jsonl"), rotate: { size: "30kB", compress: true } };
  const result = await start("unshare", [...onSmallDisk, ...nodeCommand(script(options, body, { dir: tempDir() }))])
    .done;
  t.match(result, { code: 0, stderr: "disk-full" });
  t.match(result.stdout, /spooled|delivered/);
  t.equal(runs(trailNumbers(copy)), "0-1000");
});

t.test("short writes lose nothing of multi-byte text", async (t) => {
  const path = tempPath();
  const body = `const { writeSync } = fs;
    fs.writeSync = (fd, bytes, from, length, at) => writeSync(fd, bytes, from, Math.min(length, 7), at);
    for (let n = 0; n < 100; n++) tick(n);`;
  await runScript(script({ path }, body));
  t.same(
    parse(readFileSync(path, "utf8")).map(({ data }) => data),
    range(100).map((n) => ({ n, text: "żółw 🐢" })),
  );
});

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
