import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { Broker } from "fanlog";
import { fileSink } from "fanlog/sinks";
import { start } from "../support/child.js";
import { tempDir } from "../support/temp.js";

export const MODES = ["batch", "each", "async"];
export const KEY = "a secret that only tests use";
const QUICK_RETRY = { initial: 10, max: 50 };

export const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);
export const tempPath = (name = "audit.jsonl") => join(tempDir(), name);
export const codes = (broker) => broker.errors().map(({ code }) => code);

/** A Broker whose only sink is a file called "file". */
export function fileBroker(options, brokerOptions) {
  const sinks = [fileSink({ name: "file", retry: QUICK_RETRY, ...options })];
  return new Broker({ pipelines: [{ name: "audit", sinks }], onError() {}, ...brokerOptions });
}

export function emitRange(broker, count, from = 0) {
  for (const n of range(count, from)) broker.emit("tick", { n, text: "żółw 🐢" });
}

/** The source of a child with such a Broker as `broker`, and `tick(n)` to emit. It prints each error's code. */
export const script = (options, body, brokerOptions = {}) => `
  import fs from "node:fs";
  import { Broker } from "fanlog";
  import { fileSink } from "fanlog/sinks";
  const sink = fileSink(${JSON.stringify({ name: "file", retry: QUICK_RETRY, ...options })});
  const onError = (error) => console.error(error.code);
  const broker = new Broker({ ...${JSON.stringify(brokerOptions)}, pipelines: [{ name: "audit", sinks: [sink] }], onError });
  const tick = (n) => broker.emit("tick", { n, text: "żółw 🐢" });
  const go = () => new Promise((resolve) => process.stdin.once("data", resolve));
  ${body}`;

/** The files of the only trail in a folder, oldest first. A file set aside outranks its unfinished archive. */
export function trailFiles(path) {
  const names = readdirSync(dirname(path)).filter((name) => /^audit\.\d{8}T\d{9}Z/.test(name));
  const archives = names.sort().map((name) => join(dirname(path), name));
  const isUnfinished = (file) => {
    const aside = file.replace(/(\.\w+)\.gz$/, ".aside$1");
    return aside !== file && existsSync(aside) && readFileSync(aside).length > 0;
  };
  return [...archives.filter((file) => !isUnfinished(file)), path];
}

export const content = (file) =>
  (file.endsWith(".gz") ? gunzipSync(readFileSync(file)) : readFileSync(file)).toString();

/** Parses strictly: a blank line or half a line throws. */
export function parse(text) {
  const lines = text.split("\n");
  if (lines.pop() !== "") throw new Error("The last line is torn.");
  return lines.map((line) => JSON.parse(line)).filter(({ type }) => type !== "fanlog.seal");
}

export const numbers = (...files) => files.flatMap((file) => parse(content(file)).map(({ data }) => data.n));
export const trailNumbers = (path) => numbers(...trailFiles(path));

/** Whole numbers in short, such as "0-99 101-199". Long lists take tap seconds to compare. */
export function runs(list) {
  const isFirst = (n, index) => list[index - 1] !== n - 1;
  const isLast = (n, index) => list[index + 1] !== n + 1;
  const lasts = list.filter(isLast);
  return list
    .filter(isFirst)
    .map((first, index) => `${first}-${lasts[index]}`)
    .join(" ");
}

export const nodeCommand = (source) => [process.execPath, "--input-type=module", "-e", source];
export const startLimited = (bytes, source) => start("prlimit", [`--fsize=${bytes}:unlimited`, ...nodeCommand(source)]);
export const liftLimit = ({ child }) => execFileSync("prlimit", [`--pid=${child.pid}`, "--fsize=unlimited"]);

/** For a child's body: emits 1,000 events, and waits until writing them has failed. */
export const FILL = `for (let n = 0; n < 1000; n++) tick(n);
  while (broker.stats().sinks.file.state === "ok") await new Promise((resolve) => setTimeout(resolve, 5));`;
export const DRAIN = "while (broker.stats().sinks.file.pending) await broker.flush(); await broker.close();";
