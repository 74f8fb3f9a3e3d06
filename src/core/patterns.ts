import { ConfigError } from "./errors.ts";

/** A test for one pattern, in which `*` matches any run of characters. It never backtracks. */
export function wildcard(pattern: string): (text: string) => boolean {
  const [first = "", ...middle] = pattern.split("*");
  const last = middle.pop();
  if (last === undefined) return (text) => text === pattern;
  return (text) => {
    if (!text.startsWith(first)) return false;
    let at = first.length;
    for (const part of middle) {
      const found = text.indexOf(part, at);
      if (found < 0) return false;
      at = found + part.length;
    }
    return text.length - last.length >= at && text.endsWith(last);
  };
}

/** A test that passes the types which match any of `patterns`. */
export function typeMatcher(patterns: string | readonly string[], place: string): (type: string) => boolean {
  const list = typeof patterns === "string" ? [patterns] : patterns;
  if (!Array.isArray(list) || list.length === 0 || list.some((pattern) => typeof pattern !== "string" || !pattern)) {
    throw new ConfigError(`${place} must list one or more type patterns, such as ["order.*"].`);
  }
  const tests = list.map(wildcard);
  return (type) => tests.some((test) => test(type));
}
