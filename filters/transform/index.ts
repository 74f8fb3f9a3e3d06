import type { Envelope } from "../../src/core/contracts.ts";
import { named } from "../named.ts";
import { compileTransform } from "./compile.ts";
import type { TransformOptions, TransformStep } from "./types.ts";

export { ParseError, RequireError, SpecError } from "./errors.ts";
export type {
  TransformClock,
  TransformOperation,
  TransformOptions,
  TransformSettings,
  TransformStep,
} from "./types.ts";

/** Reshapes each event's `data` by a spec in the language of kazaam: a list of steps, or its JSON text. */
export function transform(
  spec: string | readonly TransformStep[],
  options?: TransformOptions,
): (event: Envelope) => Envelope {
  const reshape = compileTransform(spec, options);
  return named("transform", (event: Envelope): Envelope => ({ ...event, data: reshape(event.data) }));
}
