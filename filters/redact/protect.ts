import { crypto } from "../../src/core/builtins.ts";
import { ConfigError, FanlogError } from "../../src/core/errors.ts";
import { toPlain } from "../../src/core/json/copy.ts";
import { parseJson } from "../../src/core/json/parse.ts";
import { RawNumber } from "../../src/core/json/raw-number.ts";
import { stringify } from "../../src/core/json/writer.ts";
import { refuseKeyPath } from "../../src/core/key-path.ts";
import type { Protector } from "./walk.ts";

/** A random secret of at least 16 bytes. */
export type RedactionKey = string | Uint8Array;

const MIN_KEY_BYTES = 16;
const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const ENCRYPTED = /^(enc:v1:([0-9a-f]{8}):)([\w-]+)$/;

function keyBytes(key: unknown, place: string): Buffer {
  refuseKeyPath(key, place);
  const bytes = typeof key === "string" || key instanceof Uint8Array ? Buffer.from(key) : undefined;
  if (bytes && bytes.length >= MIN_KEY_BYTES) return bytes;
  const fix = "Make one with: openssl rand -base64 32";
  throw new ConfigError(`${place} must be a secret of at least ${MIN_KEY_BYTES} bytes. ${fix}`);
}

/** The cipher's key and its public id. Both are derived, so neither says anything about the HMAC's key. */
function cipherKey(secret: Buffer): { key: Buffer; header: string } {
  const derived = Buffer.from(crypto().hkdfSync("sha256", secret, "", "fanlog redact v1", 36));
  return { key: derived.subarray(0, 32), header: `enc:v1:${derived.toString("hex", 32)}:` };
}

/** JSON with sorted keys, so that equal objects have one text. */
function canonical(plain: unknown): string {
  if (typeof plain !== "object" || plain === null || plain instanceof RawNumber) return stringify(plain);
  if (Array.isArray(plain)) return `[${plain.map(canonical)}]`;
  const members = Object.entries(plain).sort(([left], [right]) => (left < right ? -1 : 1));
  return `{${members.map(([key, member]) => `${stringify(key)}:${canonical(member)}`)}}`;
}

function hmac(secret: Buffer, value: unknown): string {
  const plain = toPlain(value);
  const text = typeof plain === "string" ? plain : canonical(plain);
  return `hmac-sha256:${crypto().createHmac("sha256", secret).update(text).digest("hex")}`;
}

export function createProtector(redactionKey: unknown, place: string): Protector {
  const secret = keyBytes(redactionKey, place);
  const { key, header } = cipherKey(secret);
  return {
    hmac: (value) => hmac(secret, value),
    encrypt(value) {
      const nonce = crypto().randomBytes(NONCE_BYTES);
      const cipher = crypto().createCipheriv(CIPHER, key, nonce).setAAD(Buffer.from(header));
      const parts = [nonce, cipher.update(stringify(value)), cipher.final(), cipher.getAuthTag()];
      return header + Buffer.concat(parts).toString("base64url");
    },
  };
}

/** What an `hmac` rule writes for `value`, to search a trail with. */
export function hmacValue(value: unknown, key: RedactionKey): string {
  return hmac(keyBytes(key, "hmacValue: key"), value);
}

/** The value that an `encrypt` rule replaced with `text`. Of several keys, the one that `text` names is used. */
export function decryptValue(text: string, keys: RedactionKey | readonly RedactionKey[]): unknown {
  const candidates = [keys].flat().map((key) => cipherKey(keyBytes(key, "decryptValue: key")));
  const [, header, id, body] = (typeof text === "string" && ENCRYPTED.exec(text)) || [];
  if (!body) throw new FanlogError("not-encrypted", 'This is not an encrypted value, which starts with "enc:v1:".');
  const match = candidates.find((candidate) => candidate.header === header);
  if (!match) {
    throw new FanlogError(
      "unknown-key",
      `The value was encrypted with key ${id}. Pass that key too, if it is an older one.`,
    );
  }
  const bytes = Buffer.from(body, "base64url");
  try {
    const nonce = bytes.subarray(0, NONCE_BYTES);
    const decipher = crypto().createDecipheriv(CIPHER, match.key, nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(match.header)).setAuthTag(bytes.subarray(-TAG_BYTES));
    return parseJson(
      Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch (cause) {
    throw new FanlogError("tampered", "The encrypted value was changed or cut short. Copy it whole.", { cause });
  }
}
