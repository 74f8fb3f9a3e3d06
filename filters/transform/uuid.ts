import { crypto } from "../../src/core/builtins.ts";
import { find, write } from "./access.ts";
import { needList, needObject, needString } from "./arguments.ts";
import { SpecError } from "./errors.ts";
import { argumentsOf, eachEntry, type Operation } from "./operation.ts";
import { compilePath, type Path } from "./path.ts";
import { textOf } from "./values.ts";

/** The namespaces of RFC 9562, section 6.6. */
const NAMESPACES = new Map([
  ["DNS", "6ba7b810-9dad-11d1-80b4-00c04fd430c8"],
  ["URL", "6ba7b811-9dad-11d1-80b4-00c04fd430c8"],
  ["OID", "6ba7b812-9dad-11d1-80b4-00c04fd430c8"],
  ["X500", "6ba7b814-9dad-11d1-80b4-00c04fd430c8"],
]);
const UUID_GROUPS = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i;

export const uuid: Operation = (settings) =>
  eachEntry(argumentsOf(settings), settings.keySeparator, (target, argument) => {
    const { version, namespace, names } = needObject(argument, `The entry for ${target.label}`);
    if (version === 4) return (document, budget) => write(document, target, crypto().randomUUID(), budget);
    if (version !== 3 && version !== 5) throw new SpecError(`The "version" for ${target.label} must be 3, 4 or 5.`);
    const root = namespaceBytes(namespace, target);
    const readers = needList(names, `The "names" for ${target.label}`).map((name, index) =>
      nameReader(name, settings.keySeparator, `name ${index + 1} for ${target.label}`),
    );
    return (document, budget) => {
      const bytes = readers.reduce((parent, readName) => hashName(version, parent, readName(document)), root);
      return write(document, target, bytes.toString("hex").replace(UUID_GROUPS, "$1-$2-$3-$4-$5"), budget);
    };
  });

function namespaceBytes(namespace: unknown, target: Path): Buffer {
  const what = `The "namespace" for ${target.label}`;
  const text = needString(namespace, what);
  const groups = UUID_GROUPS.exec(NAMESPACES.get(text) ?? text.replace(/^urn:uuid:/, "").replace(/^\{(.*)\}$/, "$1"));
  if (!groups) throw new SpecError(`${what} must be DNS, URL, OID, X500 or a UUID.`);
  return Buffer.from(groups.slice(1).join(""), "hex");
}

function nameReader(name: unknown, separator: string, what: string): (document: unknown) => string {
  const fields = needObject(name, `The ${what}`);
  const fallback = fields.default == null ? undefined : needString(fields.default, `The "default" of ${what}`);
  if (fields.path === undefined && fallback !== undefined) return () => fallback;
  const path = compilePath(fields.path, separator, `The "path" of ${what}`);
  return (document) => {
    const value = find(document, path, true);
    if (value !== undefined) return textOf(value);
    if (fallback !== undefined) return fallback;
    throw new SpecError(`The path ${path.label} is missing, so ${what} needs a "default".`);
  };
}

function hashName(version: 3 | 5, namespace: Buffer, name: string): Buffer {
  const hash = crypto().createHash(version === 3 ? "md5" : "sha1");
  const bytes = hash.update(namespace).update(name).digest().subarray(0, 16);
  bytes[6] = (bytes.readUInt8(6) & 0x0f) | (version << 4);
  bytes[8] = (bytes.readUInt8(8) & 0x3f) | 0x80;
  return bytes;
}
