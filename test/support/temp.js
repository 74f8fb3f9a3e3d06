import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const folders = [];
process.on("exit", () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A new folder outside the checkout, removed when the test file ends. */
export function tempDir() {
  folders.push(mkdtempSync(join(tmpdir(), "fanlog-test-")));
  return folders.at(-1);
}

export function readLines(path) {
  return readFileSync(path, "utf8").split("\n").filter(Boolean);
}

export function readJsonLines(path) {
  return readLines(path).map((line) => JSON.parse(line));
}
