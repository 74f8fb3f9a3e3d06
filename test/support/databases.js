import { randomBytes } from "node:crypto";
import { userInfo } from "node:os";
import mysql from "mysql2/promise";
import pg from "pg";
import { unavailable } from "./unavailable.js";

const quoter = (mark) => (name) => mark + name.replaceAll(mark, mark + mark) + mark;

/** The two drivers behind one interface. `url` in the options replaces the server's address. */
export const DATABASES = {
  postgres: {
    variable: "FANLOG_POSTGRES_URL",
    url: process.env.FANLOG_POSTGRES_URL || `postgres://${userInfo().username}@127.0.0.1:5432/test`,
    defaultPort: 5432,
    quote: quoter('"'),
    createPool({ url = this.url, ...options } = {}) {
      return new pg.Pool({ connectionString: url, ...options });
    },
    async createConnection({ url = this.url, ...options } = {}) {
      const client = new pg.Client({ connectionString: url, ...options });
      await client.connect();
      return client;
    },
    rowsOn: async (client, sql, values) => (await client.query(sql, values)).rows,
    placeholder: (position) => `$${position}`,
  },
  mysql: {
    variable: "FANLOG_MYSQL_URL",
    url: process.env.FANLOG_MYSQL_URL || "mysql://root@127.0.0.1:3306/test",
    defaultPort: 3306,
    quote: quoter("`"),
    createPool({ url = this.url, ...options } = {}) {
      return mysql.createPool({ uri: url, timezone: "Z", ...options });
    },
    createConnection({ url = this.url, ...options } = {}) {
      return mysql.createConnection({ uri: url, ...options });
    },
    rowsOn: async (client, sql, values) => (await client.query(sql, values))[0],
    placeholder: () => "?",
  },
};

export const uniqueTable = (suffix = "") => `fanlog_test_${randomBytes(6).toString("hex")}${suffix}`;

/**
 * Runs `suite(t, db)` on each database that can be reached. What `db` opens is closed, and the tables that it names are
 * dropped, when the suite ends.
 */
export async function forEachDatabase(t, suite) {
  for (const [dialect, driver] of Object.entries(DATABASES)) {
    await t.test(dialect, async (t) => {
      let admin;
      try {
        admin = await driver.createConnection();
      } catch (error) {
        return unavailable(t, `No ${dialect} server (${error.code}). Set ${driver.variable} to the URL of one.`);
      }
      const [opened, tables] = [[], []];
      const keep = (list, item) => list[list.push(item) - 1];
      t.teardown(async () => {
        await Promise.allSettled(opened.map((client) => client.end()));
        for (const table of tables) await admin.query(`DROP TABLE IF EXISTS ${driver.quote(table)}`);
        await admin.end();
      });
      const rows = (sql, values) => driver.rowsOn(admin, sql, values);
      await suite(t, {
        ...driver,
        dialect,
        rows,
        table: (suffix) => keep(tables, uniqueTable(suffix)),
        pool: (options) => keep(opened, driver.createPool(options)),
        connection: async (options) => keep(opened, await driver.createConnection(options)),
        count: async (table) => Number((await rows(`SELECT COUNT(*) AS n FROM ${driver.quote(table)}`))[0].n),
      });
    });
  }
}
