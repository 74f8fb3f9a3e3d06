import type { Sink, SinkOptions } from "../src/core/contracts.ts";
import { sinkSettings } from "../src/core/sink-options.ts";

function discard(): void {}

/** Takes every event and keeps none: for benchmarks, and for switching a destination off. */
export function nullSink(options: SinkOptions = {}): Sink {
  const settings = sinkSettings("nullSink", options, []);
  return { ...settings, name: options.name ?? "null", inline: true, write: discard, writeSync: discard };
}
