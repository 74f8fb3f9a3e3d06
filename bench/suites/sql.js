import assert from "node:assert/strict";
import { join } from "node:path";
import { DATABASES, uniqueTable } from "../../test/support/databases.js";
import { readLines } from "../../test/support/temp.js";
import { atLeast, measure, perSecond } from "../measure.js";

const script = new URL("../jobs/sql.js", import.meta.url);
const SERVERS = { postgres: "PostgreSQL", mysql: "MariaDB or MySQL" };
const COUNTS = { sink: 40_000, insertEach: 3000, relay: 15_000, relayEach: 1000 };

async function measureOn(dialect) {
  const db = DATABASES[dialect];
  const connection = await db.createConnection();
  const table = uniqueTable();
  const drop = () => connection.query(`DROP TABLE IF EXISTS ${table}`);
  async function check({ work, count, dir }) {
    const rows = Number((await db.rowsOn(connection, `SELECT COUNT(*) AS n FROM ${table}`))[0].n);
    if (work.startsWith("relay")) assert.deepEqual([rows, readLines(join(dir, "audit.jsonl")).length], [0, count]);
    else assert.equal(rows, count + 1);
    await drop();
  }
  const contenders = Object.entries(COUNTS).map(([work, count]) => [work, { dialect, work, table, count }]);
  try {
    return await measure({ script, contenders: Object.fromEntries(contenders), check });
  } finally {
    await drop();
    await connection.end();
  }
}

export default async function sql() {
  const rows = [];
  for (const [dialect, server] of Object.entries(SERVERS)) {
    const results = await measureOn(dialect);
    const compare = (title, ours, theirs, target) => {
      const ratio = COUNTS[ours] / results[ours].ms / (COUNTS[theirs] / results[theirs].ms);
      const rates = [ours, theirs].map((work) => perSecond(COUNTS[work], results[work].ms));
      return atLeast(`${title}, ${server}`, ratio, target, rates.join(" against "));
    };
    rows.push(compare("sqlSink against one INSERT per event", "sink", "insertEach", 10));
    rows.push(compare("Outbox to a file against one row at a time", "relay", "relayEach", 5));
  }
  return rows;
}
