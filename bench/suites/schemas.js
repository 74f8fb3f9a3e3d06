import { PAYLOADS } from "../job.js";
import { checkLines as check } from "../lines.js";
import { atLeast, measure, noted, perSecond } from "../measure.js";

const count = 500_000;
const script = new URL("../jobs/file.js", import.meta.url);

function schemaOf(value) {
  if (Array.isArray(value)) return { type: "array", items: schemaOf(value[0]) };
  if (typeof value !== "object") return { type: Number.isInteger(value) ? "integer" : typeof value };
  const properties = Object.fromEntries(Object.entries(value).map(([key, member]) => [key, schemaOf(member)]));
  return { type: "object", properties };
}

async function compare(payload) {
  const task = { logger: "fanlog", count, payload };
  const contenders = { without: task, schemas: { ...task, schema: schemaOf(PAYLOADS[payload]()(0)) } };
  const { without, schemas } = await measure({ script, contenders, check });
  return [without.ms / schemas.ms, `with ${perSecond(count, schemas.ms)}, without ${perSecond(count, without.ms)}`];
}

export default async function run() {
  const [speed, detail] = await compare("order");
  return [
    atLeast("Small events with schemas, against without", speed, 1, detail),
    noted("The same for text that is not ASCII", ...(await compare("accented"))),
  ];
}
