import type { Sink } from "../../src/core/contracts.ts";
import type { FileSinkOptions } from "./options.ts";
import { createFileSink } from "./sink.ts";

export type { FileSinkOptions, RotateOptions } from "./options.ts";

/** Appends one line per event to a file. */
export function fileSink(options: FileSinkOptions): Sink {
  return createFileSink("fileSink", options, ["seal"]);
}
