import type { Envelope, Formatter } from "../src/core/contracts.ts";
import { ConfigError, FanlogError } from "../src/core/errors.ts";
import { escapeControls } from "../src/core/escape.ts";
import { checkFunction, isRecord } from "../src/core/options.ts";
import { formatterLimits, type LimitOptions, withinLimit } from "./limits.ts";
import { logfmt, token } from "./logfmt.ts";

// Taken from a method, so that without an event map a function may still declare the data that it expects.
type Summary<T extends string, D> = { summarize(data: D, event: Envelope<T, D>): string }["summarize"];

export interface TextOptions<Events = Record<string, unknown>> extends LimitOptions {
  /** A function per event type that puts its data in words. Other types are written as logfmt pairs. */
  summaries?: { readonly [T in keyof Events & string]?: Summary<T, Events[T]> } | undefined;
}

/** One line for people to read: `<timestamp> <type> <summary>`. */
export function text<Events = Record<string, unknown>>(options: TextOptions<NoInfer<Events>> = {}): Formatter {
  const limits = formatterLimits("text", options, ["summaries"]);
  const summaries = summariesByType(options.summaries ?? {});

  function summaryOf(event: Envelope): string {
    const summarize = summaries.get(event.type);
    if (!summarize) return logfmt(event.data, limits);
    const summary: unknown = summarize(event.data, event);
    if (typeof summary === "string") return escapeControls(withinLimit(summary, limits));
    if (summary instanceof Promise) summary.catch(() => {});
    throw new FanlogError("bad-summary", "A function in summaries must return a string, and at once.");
  }

  return {
    contentType: "text/plain; charset=utf-8",
    format(event) {
      const summary = summaryOf(event);
      return withinLimit(`${token(event.timestamp)} ${token(event.type)}${summary && " "}${summary}`, limits);
    },
  };
}

function summariesByType(summaries: unknown): Map<string, Summary<string, unknown>> {
  if (!isRecord(summaries)) {
    throw new ConfigError('text: summaries must map event types to functions: { "user.login": (data) => data.actor }.');
  }
  const entries = Object.entries(summaries).filter(([, summarize]) => summarize !== undefined);
  for (const [type, summarize] of entries) checkFunction(summarize, `text: the summary of ${JSON.stringify(type)}`);
  return new Map(entries as [string, Summary<string, unknown>][]);
}
