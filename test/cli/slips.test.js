// Slips that would otherwise give an empty or a wrong answer.
import { gzipSync } from "node:zlib";
import t from "tap";
import { event, jsonl, workspace } from "./trail-support.js";

const { write, fanlog } = workspace();
const events = [event(0, { type: "a", data: { actor: "u_1" } }), event(1, { type: "b" }), event(2, { type: "c" })];
const trail = write("audit.jsonl", jsonl(events));
const count = (...flags) => fanlog("query", trail, "--count", ...flags);

t.test("other spellings of a condition work, or are refused", async (t) => {
  t.match(await count("--where", "data.actor='u_1'"), { code: 0, stdout: "1\n" });
  t.match(await count("--type", "a,b"), { code: 0, stdout: "2\n" });
  t.match(await count("--where", "data.n=>1"), { code: 2, stderr: "write >= for =>" });
  t.match(await count("--where", "data.n<>1"), { code: 2, stderr: "write != for <>" });
  t.match(await count("--since", "1M"), { code: 2, stderr: "minutes or months" });
});

t.test("an event that a time range cannot place is reported", async (t) => {
  const file = write("times.jsonl", jsonl([events[0], { ...events[1], timestamp: "01/02/2025 10:00" }]));
  const query = (...flags) => fanlog("query", file, "--count", "--since", "2024-01-01", ...flags);
  t.match(await query(), { code: 1, stdout: "1\n", stderr: "line 2: The event is left out" });
  t.match(await query("--type", "a"), { code: 0, stdout: "1\n" });
});

t.test("columns name other JSON's fields as --where does, and transform reads gzip", async (t) => {
  const line = '{"level":30,"msg":"up"}\n';
  t.match(await fanlog("query", write("pino.log", line), "--columns", "msg,level"), {
    stdout: "msg,level\r\nup,30\r\n",
  });
  const spec = write("spec.json", '[{"operation":"delete","spec":{"paths":["level"]}}]');
  t.match(await fanlog("transform", "--spec", spec, write("log.gz", gzipSync(line))), { stdout: '{"msg":"up"}\n' });
});
