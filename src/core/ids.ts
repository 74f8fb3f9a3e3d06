import { crypto } from "./builtins.ts";

const COUNTER_LIMIT = 0x1000;
const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, "0");
// Ids must be unique, not secret. Math.random is seeded per process by the operating system.
const randomHex = (digits: number): string => hex(Math.floor(Math.random() * 16 ** digits), digits);
const counterDigits: string[] = [];

let idTime = 0;
let counter = 0;

/** The last id that was made, which is `prefix + count`. */
export const latestId = { text: undefined as string | undefined, prefix: "", count: "" };

/** A UUIDv7 that sorts after every earlier one of this process, even if the clock steps back. */
export function nextId(now: number): string {
  if (now > idTime || counter === COUNTER_LIMIT) startMillisecond(Math.max(now, idTime + 1));
  if (counter === counterDigits.length) counterDigits.push(hex(counter, 3));
  latestId.count = counterDigits[counter++] as string;
  latestId.text = latestId.prefix + latestId.count;
  return latestId.text;
}

function startMillisecond(time: number): void {
  idTime = time;
  counter = 0;
  const digits = hex(time, 12);
  const variant = hex(0x8000 + Math.floor(Math.random() * 0x4000), 4);
  latestId.prefix = [digits.slice(0, 8), digits.slice(8), `7${randomHex(3)}`, variant, randomHex(9)].join("-");
}

/** A UUID (version 8) that is the same whenever `parts` are, for events that must keep their id across redelivery. */
export function stableId(...parts: readonly (string | number)[]): string {
  const digest = crypto().createHash("sha256").update(JSON.stringify(parts)).digest("hex");
  const variant = hex(8 + (Number.parseInt(digest.charAt(16), 16) & 3), 1);
  const groups = [digest.slice(0, 8), digest.slice(8, 12), `8${digest.slice(13, 16)}`, variant + digest.slice(17, 20)];
  return [...groups, digest.slice(20, 32)].join("-");
}
