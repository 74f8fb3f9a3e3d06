import { type Connection, type Database, type Emitter, ignoreErrorEvents, type Row } from "./client.ts";

interface PgClient extends Emitter {
  query(config: object): Promise<{ rows?: Row[] }>;
  getTransactionStatus?(): string | null;
}

interface PgPool extends Emitter {
  connect(): Promise<PgClient & { release(destroy?: boolean): void }>;
}

const AS_TEXT = { getTypeParser: () => String };

function connection(client: PgClient, release?: (destroy: boolean) => void): Connection {
  return {
    query: async (text, values) => (await client.query({ text, values, rowMode: "array", types: AS_TEXT })).rows ?? [],
    inTransaction: () => (client.getTransactionStatus?.() ?? "I") !== "I",
    release: () => release?.(false),
    discard: () => release?.(true),
  };
}

/** The database behind a `pg` pool or client, or `undefined` for anything else. */
export function postgresDatabase(client: Record<string, unknown>): Database | undefined {
  const pooled = typeof client.totalCount === "number";
  if (typeof client.connect !== "function" || !(pooled || typeof client.escapeIdentifier === "function")) return;
  const driver = client as unknown as PgPool & PgClient;
  return {
    dialect: "postgres",
    pooled,
    tolerateErrors: () => ignoreErrorEvents(driver),
    async connect() {
      if (!pooled) return connection(driver);
      const lent = await driver.connect();
      ignoreErrorEvents(lent);
      return connection(lent, (destroy) => lent.release(destroy));
    },
  };
}
