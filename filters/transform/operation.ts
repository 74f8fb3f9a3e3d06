import type { Budget } from "./budget.ts";
import { SpecError } from "./errors.ts";
import { compilePath, type Path } from "./path.ts";
import type { TransformClock, TransformSettings } from "./types.ts";
import type { JsonObject } from "./values.ts";

/** A compiled step, or one entry of it. It may change `document`, and returns the new one. */
export type Action = (document: unknown, budget: Budget) => unknown;

/** Checks a step's arguments, once, and returns what runs for each event. */
export type Operation = (settings: TransformSettings, clock: TransformClock) => Action;

export function argumentsOf({ spec }: TransformSettings): JsonObject {
  if (spec) return spec;
  throw new SpecError('It needs a "spec" with the arguments of the operation.');
}

/** Compiles each entry of a step that maps paths to arguments, and runs the results in order. */
export function eachEntry(
  spec: JsonObject,
  separator: string,
  compile: (target: Path, argument: unknown) => Action,
): Action {
  const actions = Object.entries(spec).map(([key, value]) => compile(compilePath(key, separator, "A key"), value));
  return (document, budget) => actions.reduce((current, action) => action(current, budget), document);
}
