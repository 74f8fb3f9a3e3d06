import fc from "fast-check";

export const SECRET = "opensesame";
export const SECRET_NAMES = { mask: "password", remove: "pin", hmac: "email", encrypt: "card" };

class Holder {
  constructor(fields) {
    Object.assign(this, fields);
  }
}

/** Each puts `value` under `key`, in a way that the encoder writes. */
const CONTAINERS = [
  (key, value) => ({ other: 1, [key]: value }),
  (key, value) => Object.assign(Object.create(null), { [key]: value }),
  (key, value) => [0, { [key]: value }],
  (key, value) => new Holder({ [key]: value }),
  (key, value) => new Map([[key, value]]),
  (key, value) => new Set([{ [key]: value }]),
  (key, value) => Object.assign(new Error("failed"), { [key]: value }),
  (key, value) => new Error("failed", { cause: { [key]: value } }),
  (key, value) => new AggregateError([{ [key]: value }]),
  (key, value) => ({ toJSON: () => ({ [key]: value }) }),
  (key, value) => Object.defineProperty({}, key, { enumerable: true, get: () => value }),
  (key, value) => ({ first: { [key]: value }, second: { [key]: value } }),
  (key, value) => {
    const parent = { [key]: value };
    parent.children = [{ parent }];
    return parent;
  },
];

const container = fc.constantFrom(...CONTAINERS);
const secretName = fc.mixedCase(fc.constantFrom(...Object.values(SECRET_NAMES)));
const secretValue = fc.constantFrom(SECRET, [SECRET], { inner: SECRET }, new Error(SECRET));
const otherName = fc.oneof(fc.stringMatching(/^[a-z.]{1,6}$/), fc.constantFrom("constructor", "toJSON", "0"));

/** Payloads with a secret under a listed key, in any letter case and up to seven containers deep. */
export const secretPayload = fc
  .tuple(container, secretName, secretValue, fc.array(fc.tuple(container, otherName), { maxLength: 6 }))
  .map(([wrap, name, value, outer]) => outer.reduce((inner, [around, key]) => around(key, inner), wrap(name, value)));

export function deepFreeze(value) {
  if (typeof value !== "object" || value === null || Object.isFrozen(value)) return value;
  Object.freeze(value);
  const members = value instanceof Map || value instanceof Set ? [...value.values()] : [];
  for (const member of [...members, ...Reflect.ownKeys(value).map((key) => value[key])]) deepFreeze(member);
  return value;
}
