import assert from "node:assert/strict";
import { createReadStream, readdirSync } from "node:fs";
import { join } from "node:path";
import { createGunzip } from "node:zlib";

/** The lines in the `out*` files of `dir`, rotated ones included, that contain `text`. */
export async function countLines(dir, text = "{") {
  let count = 0;
  for (const name of readdirSync(dir).filter((file) => /^out.*\.(jsonl|gz)$/.test(file))) {
    const file = createReadStream(join(dir, name), { highWaterMark: 1 << 20 });
    let rest = "";
    for await (const chunk of name.endsWith(".gz") ? file.pipe(createGunzip()) : file) {
      const lines = (rest + chunk.toString("latin1")).split("\n");
      rest = lines.pop();
      for (const line of lines) if (line.includes(text)) count++;
    }
  }
  return count;
}

/** A `check` for `measure`: every file has every event. */
export async function checkLines({ dir, count, files = 1, payload, type }) {
  assert.equal(await countLines(dir, payload === "octokit" ? "{" : '"orderId":"ord_'), type ? 0 : count * files);
}
