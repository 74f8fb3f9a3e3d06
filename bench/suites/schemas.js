import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { atLeast, measure, noted, perSecond } from "../measure.js";

const count = 100_000;
const script = new URL("../jobs/schemas.js", import.meta.url);

async function check({ dir }) {
  let lines = 0;
  for await (const line of createInterface({ input: createReadStream(join(dir, "out")) })) {
    assert.ok(line.includes(`"data":{"orderId":"ord_${++lines}"`));
  }
  assert.equal(lines, count);
}

async function compare(payload) {
  const contenders = { without: { count, payload }, schemas: { count, payload, withSchemas: true } };
  const { without, schemas } = await measure({ script, contenders, check });
  return [without.ms / schemas.ms, `with ${perSecond(count, schemas.ms)}, without ${perSecond(count, without.ms)}`];
}

export default async function run() {
  const [speed, detail] = await compare("order");
  return [
    atLeast("Small events to a file with schemas, against without", speed, 1, detail),
    noted("The same for events whose text is not ASCII", ...(await compare("accented"))),
  ];
}
