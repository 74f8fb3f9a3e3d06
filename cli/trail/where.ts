import type { Comparable, Conditions } from "../../src/core/conditions.ts";
import { ConfigError } from "../../src/core/errors.ts";
import { isJsonNumber, readNumber } from "../../src/core/json/raw-number.ts";
import { parsePath } from "../../src/core/paths.ts";

const OPERATOR = /!=|!~|>=|<=|==|=>|=<|<>|=~|[=<>~]/;
const MISSPELT: Record<string, string> = { "=>": ">=", "=<": "<=", "<>": "!=", "=~": "~" };
const ORDERINGS: Record<string, string> = { ">": "gt", ">=": "gte", "<": "lt", "<=": "lte" };
const LITERALS = [true, false, null];

/** Refuses a path that could never have a value. */
export function checkPath(path: string, flag: string): string {
  if (!parsePath(path, flag).some((key) => key === "*" || key === "**")) return path;
  throw new ConfigError(`${flag} names one field, so its path takes no *. Give an index, as in data.items[0].sku.`);
}

/** The conditions that one `--where` stands for, all of which must hold. */
export function parseWhere(argument: string): Conditions[] {
  const place = `--where ${JSON.stringify(argument)}`;
  const found = OPERATOR.exec(argument);
  if (!found) {
    const fix = "Use =, !=, >, >=, <, <= or ~, in quotes for the shell: --where 'data.amount>100'.";
    throw new ConfigError(`${place} has no operator. ${fix}`);
  }
  const [operator] = found;
  const path = checkPath(argument.slice(0, found.index).trim(), place);
  const text = argument.slice(found.index + operator.length);
  if (MISSPELT[operator]) {
    throw new ConfigError(`${place}: write ${MISSPELT[operator]} for ${operator}, or put the value in double quotes.`);
  }
  if (operator === "!~") throw new ConfigError(`${place}: there is no !~. Use a look-ahead: '${path}~^(?!.*word)'.`);
  if (operator === "~") return [{ [path]: expression(text.trimStart(), place) }];
  const values = meanings(text.trim());
  if (operator === "!=") return values.map((value) => ({ [path]: { ne: value } }));
  const ordering = ORDERINGS[operator];
  if (!ordering) return [{ [path]: values }];
  if (text.trim() === "") throw new ConfigError(`${place} has no value to compare with.`);
  return [{ [path]: { [ordering]: isJsonNumber(text.trim()) ? values[0] : values.at(-1) } }];
}

/** A shell cannot tell 5 from "5", so a value stands for both unless it is in double quotes. The text comes last. */
function meanings(text: string): Comparable[] {
  if (isJsonNumber(text)) return [readNumber(text), text];
  // Single quotes may be meant as quotes, or be part of the value.
  if (/^'.*'$/s.test(text)) return [text, text.slice(1, -1)];
  return [...LITERALS.filter((literal) => String(literal) === text), unquoted(text)];
}

function unquoted(text: string): string {
  try {
    return text.startsWith('"') ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

function expression(source: string, place: string): RegExp {
  const ignoresCase = source.startsWith("(?i)");
  try {
    return ignoresCase ? new RegExp(source.slice(4), "i") : new RegExp(source);
  } catch (error) {
    throw new ConfigError(`${place}: ~ takes a regular expression. ${(error as Error).message}.`);
  }
}
