import { transform } from "fanlog/filters";

export function deepFreeze(value) {
  if (typeof value === "object" && value !== null && !Object.isFrozen(value)) {
    Object.values(Object.freeze(value)).forEach(deepFreeze);
  }
  return value;
}

export const step = (operation, spec, settings) => ({ operation, spec, ...settings });
export const eventOf = (data) => ({ id: "1", type: "test", timestamp: "2025-01-01T00:00:00.000Z", data });

/** The result of one step or a list of them. The input is frozen, so a change to it would throw. */
export const run = (steps, data, options) => transform([steps].flat(), options)(eventOf(deepFreeze(data))).data;

/** Checks rows of `[what, steps, input, expected]`, where `expected` is the output or the class of the error. */
export function checkCases(t, rows) {
  for (const [what, steps, input, expected] of rows) {
    if (typeof expected === "function") t.throws(() => run(steps, input), { name: expected.name }, what);
    else t.strictSame(run(steps, input), expected, what);
  }
}
