import { FanlogError } from "../../src/core/errors.ts";
import type { Connection, Dialect, Row } from "../../src/core/sql/client.ts";
import { mysqlText } from "../../src/core/sql/mysql.ts";
import type { Table } from "../../src/core/sql/table.ts";
import { MB } from "../../src/core/units.ts";

export interface OutboxRow {
  /** Digits, because it may be too large for a double. */
  seq: string;
  version: number;
  event: string;
}

/** MariaDB turns a list of 1,000 values into a join, which may lock rows that are not in the list. */
const MAX_ROWS = 900;
const MAX_BYTES = 4 * MB;
/** The first half of the advisory lock's key: "fanl" in ASCII. The second half is the table's OID. */
const LOCK_CLASS = 0x66616e6c;

/**
 * A relay's statements. All run on the connection that holds the lock, so a relay that has lost the lock can neither
 * read nor remove another row.
 */
export class RelaySession {
  readonly #connection: Connection;
  readonly #isMysql: boolean;
  readonly #table: Table;
  readonly #name: string;
  readonly #timeout: number;

  constructor(connection: Connection, dialect: Dialect, table: Table, timeout: number) {
    this.#connection = connection;
    this.#isMysql = dialect === "mysql";
    this.#table = table;
    this.#name = table.quoted[dialect];
    this.#timeout = timeout;
  }

  /** Tries to become the table's one relay. The lock lasts until the connection closes or stays silent for too long. */
  async lock(): Promise<boolean> {
    return this.#isMysql ? this.#lockMysql() : this.#lockPostgres();
  }

  async #lockPostgres(): Promise<boolean> {
    const lock = `SELECT pg_try_advisory_lock(${LOCK_CLASS}, $1::regclass::oid::int)::int`;
    if ((await this.#value(lock, [this.#name])) !== "1") return false;
    if (this.#connection.inTransaction()) await this.#query("ROLLBACK");
    // Through pg_settings, because servers before version 14 lack this setting.
    const limit = "SELECT set_config(name, $1, false) FROM pg_settings WHERE name = 'idle_session_timeout'";
    await this.#query(limit, [String(Math.ceil(this.#timeout))]);
    return true;
  }

  async #lockMysql(): Promise<boolean> {
    const { schema, name } = this.#table;
    const fullName = `CONCAT(${schema ? mysqlText(schema) : "COALESCE(DATABASE(), '')"}, '.', ${mysqlText(name)})`;
    const digest = `LEFT(SHA2(CONVERT(${fullName} USING utf8mb4), 256), 48)`;
    if ((await this.#value(`SELECT GET_LOCK(CONCAT('fanlog:', ${digest}), 0)`)) !== "1") return false;
    // Whatever the pool's habits, each read must see all that is committed and nothing else.
    await this.#query("ROLLBACK");
    await this.#query("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ");
    await this.#query(`SET SESSION autocommit = 1, wait_timeout = ${Math.ceil(this.#timeout / 1000)}`);
    return true;
  }

  /**
   * The oldest committed rows, and about how many there are in all. It keeps no position, so a row whose transaction
   * commits late is found like any other.
   */
  async read(): Promise<{ rows: OutboxRow[]; backlog: number }> {
    const oldest = `FROM ${this.#name} WHERE version >= 0 ORDER BY seq LIMIT ${MAX_ROWS}`;
    const sizes = await this.#query(`SELECT seq, OCTET_LENGTH(event) ${oldest}`);
    if (sizes.length === 0) return { rows: [], backlog: 0 };
    const chosen: string[] = [];
    let bytes = 0;
    for (const [seq, size] of sizes) {
      bytes += Number(size);
      if (bytes > MAX_BYTES && chosen.length > 0) break;
      chosen.push(seq as string);
    }
    // As binary, the text is not converted to the connection's character set.
    const body = this.#isMysql ? "CAST(event AS BINARY)" : "event";
    const rows = await this.#query(`SELECT seq, version, ${body} FROM ${this.#name} ${among(chosen)} ORDER BY seq`);
    const span = `SELECT MAX(seq) - ${BigInt(chosen[0] as string)} + 1 FROM ${this.#name}`;
    return {
      rows: rows.map(([seq, version, event]) => ({ seq: seq as string, version: Number(version), event: event ?? "" })),
      backlog: sizes.length < MAX_ROWS ? sizes.length : Number(await this.#value(span)),
    };
  }

  async remove(seqs: readonly string[]): Promise<void> {
    if (seqs.length === 0) return;
    // Without the hint MySQL scans a small table, and waits there for every row of an open transaction.
    const from = this.#isMysql ? `${this.#name} FROM ${this.#name} FORCE INDEX (PRIMARY)` : `FROM ${this.#name}`;
    await this.#query(`DELETE ${from} ${among(seqs)}`);
  }

  /** Leaves a row in the table, where it is no longer read. */
  async park(seq: string): Promise<void> {
    await this.#query(`UPDATE ${this.#name} SET version = -1 ${among([seq])}`);
  }

  /** Runs `work`, and meanwhile keeps the connection from falling silent. */
  async keepingLock(work: Promise<void>): Promise<void> {
    let heartbeat: Promise<unknown> | undefined;
    const timer = setInterval(() => {
      heartbeat ??= this.#query("SELECT 1").then(() => {
        heartbeat = undefined;
      });
      heartbeat.catch(() => clearInterval(timer));
    }, this.#timeout / 4);
    try {
      await work;
    } finally {
      clearInterval(timer);
    }
    await heartbeat;
  }

  async #value(sql: string, values?: string[]): Promise<string | null | undefined> {
    return (await this.#query(sql, values))[0]?.[0];
  }

  #query(sql: string, values?: string[]): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void =>
        reject(new FanlogError("sql-timeout", "The database did not answer within lockTimeout."));
      const timer = setTimeout(giveUp, this.#timeout).unref();
      this.#connection
        .query(sql, values)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }
}

const among = (seqs: readonly string[]): string => `WHERE seq IN (${seqs.map(BigInt).join()})`;
