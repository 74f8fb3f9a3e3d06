import type { Sink, SinkOptions, SinkSettings } from "./contracts.ts";
import { ConfigError } from "./errors.ts";
import { checkChoice, checkCount, checkOptions, checkText, isRecord } from "./options.ts";
import { GB, MB, parseDelay, parseDuration, parseSize } from "./units.ts";

const SHARED_OPTIONS = ["name", "formatter", "queue", "batch", "retry", "timeout", "concurrency", "deadLetter"];

/** A sink's settings, checked, in bytes and milliseconds, with the defaults filled in. */
export type LaneSettings = ReturnType<typeof laneSettings>;

export function laneSettings(sink: SinkSettings, place: string) {
  const { queue = {}, batch = {}, retry = {} } = sink;
  checkOptions(queue, ["maxBytes", "overflow", "maxDiskBytes"], `${place}: queue`);
  checkOptions(batch, ["maxEvents", "maxBytes", "linger"], `${place}: batch`);
  checkOptions(retry, ["initial", "max", "maxAttempts", "maxAge"], `${place}: retry`);
  if (sink.formatter !== undefined) checkFormatter(sink.formatter, `${place}: formatter`);
  if (sink.deadLetter !== undefined) checkSink(sink.deadLetter, `${place}: deadLetter`);
  const retryInitial = parseDelay(retry.initial ?? 250, `${place}: retry.initial`);
  const attempts = retry.maxAttempts ?? Infinity;
  return {
    queueBytes: parseSize(queue.maxBytes ?? 32 * MB, `${place}: queue.maxBytes`),
    overflow: checkChoice(queue.overflow ?? "drop-newest", ["drop-newest", "drop-oldest"], `${place}: queue.overflow`),
    diskBytes: parseSize(queue.maxDiskBytes ?? GB, `${place}: queue.maxDiskBytes`),
    batchEvents: checkCount(batch.maxEvents ?? 500, `${place}: batch.maxEvents`),
    batchBytes: parseSize(batch.maxBytes ?? MB, `${place}: batch.maxBytes`),
    linger: parseDelay(batch.linger ?? 0, `${place}: batch.linger`),
    retryInitial,
    retryMax: parseDelay(retry.max ?? Math.max(20_000, retryInitial), `${place}: retry.max`),
    maxAttempts: attempts === Infinity ? attempts : checkCount(attempts, `${place}: retry.maxAttempts`),
    maxAge: parseDuration(retry.maxAge ?? "72h", `${place}: retry.maxAge`),
    timeout: parseDelay(sink.timeout ?? 30_000, `${place}: timeout`, 1),
    concurrency: checkCount(sink.concurrency ?? 1, `${place}: concurrency`),
  };
}

/**
 * For sink factories: refuses options that are neither shared nor `own`, and lays the shared ones over the sink's
 * defaults. Spread the result into the sink.
 */
export function sinkSettings(
  factory: string,
  options: SinkOptions,
  own: readonly string[],
  defaults: SinkSettings = {},
): SinkSettings {
  checkOptions(options, [...own, ...SHARED_OPTIONS], factory);
  if (options.name !== undefined) checkText(options.name, `${factory}: name`);
  laneSettings(options, factory);
  return {
    formatter: options.formatter ?? defaults.formatter,
    queue: { ...defaults.queue, ...options.queue },
    batch: { ...defaults.batch, ...options.batch },
    retry: { ...defaults.retry, ...options.retry },
    timeout: options.timeout ?? defaults.timeout,
    concurrency: options.concurrency ?? defaults.concurrency,
    deadLetter: options.deadLetter,
  };
}

export function checkSink(sink: Sink, place: string): void {
  if (typeof sink === "function") throw new ConfigError(`${place} is a function. Call it to get the sink.`);
  if (!isRecord(sink) || typeof sink.write !== "function") {
    throw new ConfigError(`${place} is not a sink. A sink is an object with a name and a write(batch) method.`);
  }
  checkText(sink.name, `${place}: name`);
}

export function checkFormatter(formatter: unknown, place: string): void {
  if (isRecord(formatter) && typeof formatter.format === "function" && typeof formatter.contentType === "string")
    return;
  throw new ConfigError(`${place} must be an object with contentType and format(event), such as json() or text().`);
}
