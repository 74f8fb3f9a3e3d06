// A * between two words covers apiKey, api_key and x-api-key alike.
const NAMES = [
  "*password",
  "*password*hash",
  "*password*confirmation",
  "*passwd",
  "*passphrase",
  "pwd",
  "*secret",
  "*secret*key",
  "*token",
  "*api*key",
  "*access*key",
  "*private*key",
  "*authorization",
  "*cookie",
  "*cookies",
  "*credential",
  "*credentials",
  "*connection*string",
  "jwt",
  "otp",
  "*card*number",
  "cvv",
  "cvc",
  "ssn",
];

/** Rules for the keys under which secrets commonly sit, at any depth: `redact({ mask: SECRET_KEYS })`. */
export const SECRET_KEYS: readonly string[] = Object.freeze(NAMES.map((name) => `**.${name}`));
