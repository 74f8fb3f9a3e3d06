import { type TextOptions, text } from "../formatters/text.ts";
import type { Sink } from "../src/core/contracts.ts";
import { ConfigError } from "../src/core/errors.ts";
import type { FileSinkOptions } from "./file/options.ts";
import { createFileSink } from "./file/sink.ts";

export interface LogSinkOptions<Events = Record<string, unknown>>
  extends Omit<FileSinkOptions, "seal">,
    Pick<TextOptions<Events>, "summaries"> {}

/** Appends one line of plain text per event to a file: `<timestamp> <type> <summary>`. */
export function logSink<Events = Record<string, unknown>>(options: LogSinkOptions<NoInfer<Events>>): Sink {
  const sink = createFileSink("logSink", options, ["summaries"]);
  const { formatter, summaries } = options;
  if (formatter && summaries) {
    throw new ConfigError("logSink: summaries are for its own formatter. Remove either summaries or formatter.");
  }
  return { ...sink, formatter: formatter ?? text<Events>({ summaries }) };
}
