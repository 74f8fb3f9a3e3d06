import type { Entry } from "../../src/core/contracts.ts";
import { SinkError } from "../../src/core/errors.ts";
import type { Dialect } from "../../src/core/sql/client.ts";
import { type Table, valuesList } from "../../src/core/sql/table.ts";
import { toTimestamp } from "../../src/core/time.ts";
import { fitText } from "../fit-text.ts";

const MAX_INDEXED_BYTES = 255;
const TIMESTAMP = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

/** PostgreSQL takes 65,535 parameters in a statement. */
export const MAX_ROWS = 10_000;

export function createStatement(dialect: Dialect, table: Table): string {
  const name = table.quoted[dialect];
  if (dialect === "mysql") {
    return `CREATE TABLE IF NOT EXISTS ${name} (
      id VARCHAR(255) NOT NULL PRIMARY KEY,
      type VARCHAR(255) NOT NULL,
      event_key VARCHAR(255),
      occurred_at DATETIME(3) NOT NULL,
      event LONGTEXT NOT NULL,
      INDEX (type, occurred_at), INDEX (event_key, occurred_at), INDEX (occurred_at)
    ) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`;
  }
  // Sent together, these are one transaction: a table never stands without its indexes.
  return `CREATE TABLE ${name} (
      id text COLLATE "C" PRIMARY KEY,
      type text COLLATE "C" NOT NULL,
      event_key text COLLATE "C",
      occurred_at timestamptz NOT NULL,
      event text NOT NULL
    );
    CREATE INDEX ON ${name} (type, occurred_at);
    CREATE INDEX ON ${name} (event_key, occurred_at) WHERE event_key IS NOT NULL;
    CREATE INDEX ON ${name} (occurred_at)`;
}

export function insertStatement(dialect: Dialect, table: Table, entries: readonly Entry[]) {
  const rows = entries.map((entry) => [
    fitText(entry.id, MAX_INDEXED_BYTES),
    fitText(entry.type, MAX_INDEXED_BYTES),
    entry.key === undefined ? null : fitText(entry.key, MAX_INDEXED_BYTES),
    timeOf(entry, dialect),
    bodyOf(entry),
  ]);
  const { list, values } = valuesList(dialect, rows);
  // INSERT IGNORE would also hide every other fault of a row.
  const onRepeat = dialect === "mysql" ? "ON DUPLICATE KEY UPDATE id = id" : "ON CONFLICT (id) DO NOTHING";
  const columns = "id, type, event_key, occurred_at, event";
  return { sql: `INSERT INTO ${table.quoted[dialect]} (${columns}) VALUES ${list} ${onRepeat}`, values };
}

function timeOf({ timestamp }: Entry, dialect: Dialect): string {
  const time = TIMESTAMP.test(timestamp) ? timestamp : toTimestamp(timestamp);
  if (time === undefined) {
    throw new SinkError("The event's timestamp is not a time.", { permanent: true, code: "bad-timestamp" });
  }
  return dialect === "mysql" ? time.slice(0, -1) : time;
}

function bodyOf(entry: Entry): string {
  const { text } = entry;
  if (!text.includes("\ufffd") || Buffer.from(text).equals(entry.bytes)) return text;
  const message = "The formatter's output is not UTF-8 text. Give this sink a formatter such as json().";
  throw new SinkError(message, { permanent: true, code: "not-text" });
}
