import { FanlogError } from "../errors.ts";
import { isRecord } from "../options.ts";
import { formatSize, KB } from "../units.ts";
import { type Connection, type Database, type Emitter, ignoreErrorEvents, type Row } from "./client.ts";

type Callback = (error: Error | null, reply: Row[] | { serverStatus: number }) => void;

interface MysqlConnection extends Emitter {
  query(options: object, callback: Callback): unknown;
  config: { queryFormat?: unknown };
  release(): void;
  destroy(): void;
  stream?: { destroy(): void };
}

interface MysqlPool extends Emitter {
  getConnection(callback: (error: Error | null, connection: MysqlConnection) => void): void;
}

const IN_TRANSACTION = 1;
/** A shorter statement is sent without asking for the server's limit. */
const SURELY_FITS = 64 * KB;
const PACKET_HEADER = 16;
const NOT_PLAIN = /[^ -~]|['\\]/;

const typeCast = (field: { buffer(): Buffer | null }): string | null => field.buffer()?.toString() ?? null;

/**
 * A string as SQL that means the same in every SQL mode and connection character set. The driver's own escaping
 * depends on both, and a prepared statement for each batch size would use up a limit that the whole server shares.
 */
export function mysqlText(text: string | null): string {
  if (text === null) return "NULL";
  if (text !== "" && !NOT_PLAIN.test(text)) return `'${text}'`;
  return `CONVERT(FROM_BASE64('${Buffer.from(text).toString("base64")}') USING utf8mb4)`;
}

/** The `VALUES` clause of an insert. */
export function mysqlValues(rows: readonly Row[]): string {
  return `VALUES ${rows.map((row) => `(${row.map(mysqlText).join()})`).join()}`;
}

function sendVerbatim(driver: MysqlConnection, sql: string, callback: Callback): void {
  // A user's own placeholder syntax, which the driver applies within this call, could rewrite an event's text.
  const { queryFormat } = driver.config;
  driver.config.queryFormat = undefined;
  try {
    driver.query({ sql, values: [], rowsAsArray: true, nestTables: false, typeCast }, callback);
  } finally {
    driver.config.queryFormat = queryFormat;
  }
}

function connection(driver: MysqlConnection, pooled: boolean): Connection {
  let status = 0;
  const run = (sql: string): Promise<Row[]> =>
    new Promise((resolve, reject) => {
      sendVerbatim(driver, sql, (error, reply) => {
        if (error) return reject(error);
        if (!Array.isArray(reply)) status = reply.serverStatus;
        resolve(Array.isArray(reply) ? reply : []);
      });
    });
  return {
    async query(sql) {
      // The server answers a packet past its limit by closing the connection.
      if (sql.length > SURELY_FITS) checkPacket(sql, Number((await run("SELECT @@max_allowed_packet"))[0]?.[0]));
      return run(sql);
    },
    inTransaction: () => (status & IN_TRANSACTION) !== 0,
    release() {
      if (pooled) driver.release();
    },
    discard() {
      if (!pooled) return;
      driver.destroy();
      // The driver only half-closes, which leaves the socket open if the server is gone.
      driver.stream?.destroy();
    },
  };
}

function checkPacket(sql: string, limit: number): void {
  if (Buffer.byteLength(sql) + PACKET_HEADER <= limit) return;
  const fault = `The event does not fit the server's max_allowed_packet of ${formatSize(limit)}.`;
  throw new FanlogError("too-large", `${fault} Log less of it, or raise that setting.`);
}

/** The database behind a `mysql2` pool or connection, or `undefined` for anything else. */
export function mysqlDatabase(client: Record<string, unknown>): Database | undefined {
  // The promise forms are wrappers around the callback forms.
  const inner = [client, client.pool, client.connection].find((it) => isRecord(it) && typeof it.promise === "function");
  if (!inner) return;
  const driver = inner as MysqlPool & MysqlConnection;
  const pooled = typeof driver.getConnection === "function";
  return {
    dialect: "mysql",
    pooled,
    tolerateErrors: () => ignoreErrorEvents(driver),
    connect: () =>
      new Promise((resolve, reject) => {
        if (!pooled) return resolve(connection(driver, false));
        driver.getConnection((error, lent) => {
          if (error) return reject(error);
          ignoreErrorEvents(lent);
          resolve(connection(lent, true));
        });
      }),
  };
}
