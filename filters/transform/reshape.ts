/** The operations that move, join and remove values without looking inside them. */
import { toPlain } from "../../src/core/json/copy.ts";
import { find, missing, read, remove, write } from "./access.ts";
import { needList, needObject, needString } from "./arguments.ts";
import { ParseError, RequireError, SpecError } from "./errors.ts";
import { argumentsOf, eachEntry, type Operation } from "./operation.ts";
import { compilePath, compilePathOrRoot, EACH, type Path } from "./path.ts";
import { isSameValue, textOf } from "./values.ts";

export const shift: Operation = (settings) => {
  const { keySeparator, require: required, inplace } = settings;
  const moves = Object.entries(argumentsOf(settings)).map(([key, source]) => {
    const target = compilePath(key, keySeparator, "A key");
    const isList = Array.isArray(source);
    const what = `${isList ? "Each" : "The"} source of ${target.label}`;
    const sources = (isList ? source : [source]).map((item) => compilePathOrRoot(item, keySeparator, what));
    return { target, sources, isList };
  });
  return (document, budget) => {
    let result = inplace ? toPlain(document) : {};
    for (const { target, sources, isList } of moves) {
      const values = sources.map((source) => read(document, source, required));
      if (values.length > 0) result = write(result, target, isList ? values : values[0], budget);
    }
    return result;
  };
};

export const concat: Operation = (settings) => {
  const spec = argumentsOf(settings);
  const sources = needList(spec.sources, '"sources"').map((item, index) => {
    const what = `source ${index + 1}`;
    const { value, path } = needObject(item, `The ${what}`);
    if (value !== undefined) return needString(value, `The "value" of ${what}`);
    if (path !== undefined) return compilePath(path, settings.keySeparator, `The "path" of ${what}`);
    throw new SpecError(`The ${what} needs a "value" or a "path".`);
  });
  const target = compilePath(spec.targetPath, settings.keySeparator, '"targetPath"');
  const delimiter = spec.delim === undefined ? "" : needString(spec.delim, '"delim"');
  return (document, budget) => {
    const pieces = sources.map((source) =>
      typeof source === "string" ? source : pieceAt(document, source, settings.require),
    );
    return write(document, target, pieces.join(delimiter), budget);
  };
};

function pieceAt(document: unknown, path: Path, required: boolean): string {
  let value: unknown;
  try {
    value = find(document, path, required);
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    if (required) throw new RequireError(error.message);
  }
  if (value === undefined && required) throw missing(path);
  if (Array.isArray(value)) return value.map((item) => (item === null ? "" : textOf(item))).join("");
  return value === undefined ? "" : textOf(value);
}

export const coalesce: Operation = (settings) => {
  if (settings.require) throw new SpecError('"require" contradicts trying paths in turn. Remove it.');
  const { ignore = [], ...entries } = argumentsOf(settings);
  const ignored = [null, ...needList(ignore, '"ignore"')];
  return eachEntry(entries, settings.keySeparator, (target, list) => {
    const candidates = needList(list, `The entry for ${target.label}`).map((item) =>
      compilePath(item, settings.keySeparator, `Each path for ${target.label}`),
    );
    return (document, budget) => {
      for (const candidate of candidates) {
        const value = find(document, candidate, false);
        if (value === undefined || ignored.some((other) => isSameValue(value, other))) continue;
        // The target may lie inside the value, which would then change while it is being written.
        return write(document, target, toPlain(value), budget);
      }
      return document;
    };
  });
};

export const extract: Operation = (settings) => {
  const path = compilePath(argumentsOf(settings).path, settings.keySeparator, '"path"');
  return (document) => read(document, path, settings.require);
};

export const setDefaults: Operation = (settings) =>
  eachEntry(
    argumentsOf(settings),
    settings.keySeparator,
    (target, literal) => (document, budget) => write(document, target, literal, budget),
  );

export const deletePaths: Operation = (settings) => {
  const paths = needList(argumentsOf(settings).paths, '"paths"').map((item) => {
    const path = compilePath(item, settings.keySeparator, 'Each of "paths"');
    if (!path.parts.includes(EACH)) return path;
    throw new SpecError(`The path ${path.label} has [*]. To delete from every element, name the array in "over".`);
  });
  return (document) => {
    for (const path of paths) if (!remove(document, path) && settings.require) throw missing(path);
    return document;
  };
};

export const pass: Operation = () => (document) => document;
