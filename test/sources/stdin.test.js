import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { stdinSource } from "fanlog/sources";
import t from "tap";
import { runScript, startScript } from "../support/child.js";
import { readLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { BIG, event, nested, toLines, writeSealed } from "./support.js";

/** A program that relays stdin to `sink`, and prints its stats last. */
const relay = (sink, more = "") => `
  import { Broker } from "fanlog"; import { fileSink, streamSink } from "fanlog/sinks";
  import { stdinSource } from "fanlog/sources";
  const broker = new Broker({ sources: [stdinSource({ type: "piped" })], pipelines: [{ name: "main", sinks: [${sink}] }] });
  process.on("exit", () => console.log(JSON.stringify(broker.stats())));
  ${more}`;

async function pipe(input) {
  const path = join(tempDir(), "out.jsonl");
  const { code, stdout, stderr } = await runScript(relay(`fileSink({ path: ${JSON.stringify(path)} })`), { input });
  return { code, stderr, lines: readLines(path), stats: JSON.parse(stdout).sources.stdin };
}

t.test("it reads to the end, in order, and the program ends", async (t) => {
  const input = toLines(Array.from({ length: 20_000 }, (_, n) => event(`e${n}`, { city: "Zürich" })));
  const { lines, ...rest } = await pipe(input.trim());
  t.has(rest, { code: 0, stderr: "", stats: { received: 20_000, state: "finished" } });
  t.ok(`${lines.join("\n")}\n` === input);
  t.has(await pipe(""), { code: 0, stderr: "", stats: { received: 0, state: "finished" } });
});

t.test("UTF-16, arrays and gzip read like lines", async (t) => {
  const events = [event("a", { city: "Zürich" }), event("b")];
  const saved = Buffer.from(`\ufeff${JSON.stringify(events, null, 2).replaceAll("\n", "\r\n")}`, "utf16le");
  for (const input of [saved, gzipSync(toLines(events))]) {
    t.strictSame((await pipe(input)).lines.map(JSON.parse), events);
  }
  const cut = await pipe(gzipSync(toLines(events)).subarray(0, -4));
  t.match(cut.stderr, /gzip data is damaged or cut short/);
});

t.test("bad lines are set aside by number, and long numbers keep their digits", async (t) => {
  const input = [`{"n":${BIG}}`, '{"pin":hunter2}', '{"type":"fanlog.seal","data":1}', nested(129), '{"n":2}'];
  const { lines, stats, stderr } = await pipe(input.join("\n"));
  t.match(lines, [new RegExp(`"type":"piped".*"data":{"n":${BIG}}`), /"data":{"n":2}/]);
  t.has(stats, { received: 2, setAside: 3 });
  t.match(stderr, /stdin, line 2: Not valid JSON/);
  t.notMatch(stderr, /hunter2/);
});

t.test("a trail's seals are passed over", async (t) => {
  const trail = readFileSync(await writeSealed(join(tempDir(), "sealed.jsonl"), [event("a")]), "utf8");
  t.match(trail, "fanlog.seal");
  const { lines, stderr } = await pipe(trail);
  t.strictSame([lines.map(JSON.parse), stderr], [[event("a")], ""]);
});

t.test("close ends the program while stdin is open", async (t) => {
  const closer = 'process.on("SIGTERM", () => broker.close());';
  const program = startScript(relay("streamSink({ stream: process.stdout })", closer));
  program.child.stdin.write('{"n":1}\n');
  await until(() => program.stdout);
  program.child.kill("SIGTERM");
  t.match(await program.done, { code: 0, stderr: /^$/, stdout: /"state":"stopped"/ });
});

t.test("reading waits for a sink, and says what a close cut off", async (t) => {
  const stuck =
    '{ name: "stuck", queue: { maxBytes: "16kB" }, write: () => new Promise(() => console.error("writing")) }';
  const closer = 'process.on("SIGTERM", () => broker.close({ timeout: 500 }));';
  const program = startScript(relay(stuck, closer), { input: `{"text":"${"x".repeat(90)}"}\n`.repeat(100_000) });
  await until(() => program.stderr);
  program.child.kill("SIGTERM");
  const { stdout, stderr } = await program.done;
  const { received } = JSON.parse(stdout).sources.stdin;
  t.ok(received < 20_000);
  t.match(stderr, `closed before ${received} events from stdin were safe`);
});

t.test("options are checked at set-up", async (t) => {
  t.throws(() => stdinSource({ typ: "a" }), /Did you mean "type"/);
  t.throws(() => stdinSource({ type: "" }), /type must be a string/);
});
