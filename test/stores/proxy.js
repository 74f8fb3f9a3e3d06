import { once } from "node:events";
import { connect, createServer } from "node:net";

/**
 * A loopback TCP proxy in front of `db`, to break its connections. `url` is the database's address through it.
 *
 * - `cut()` closes every connection.
 * - `freeze()` makes the open connections silent for good, as when a cable is pulled. New ones work.
 * - `loseReplyTo(text)` lets the next statement with that text through, and cuts when the server answers it.
 */
export async function startProxy(t, db) {
  const url = new URL(db.url);
  const target = { host: url.hostname, port: Number(url.port || db.defaultPort), noDelay: true };
  const links = new Set();
  let marker;
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect(target);
    const link = { frozen: false, doomed: false };
    link.cut = () => {
      links.delete(link);
      client.destroy();
      upstream.destroy();
    };
    links.add(link);
    for (const socket of [client, upstream]) socket.on("error", () => {}).on("close", () => link.frozen || link.cut());
    client.on("data", (chunk) => {
      if (link.frozen) return;
      if (marker && chunk.includes(marker)) [marker, link.doomed] = [undefined, true];
      upstream.write(chunk);
    });
    upstream.on("data", (chunk) => {
      if (link.doomed) link.cut();
      else if (!link.frozen) client.write(chunk);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.host = `127.0.0.1:${server.address().port}`;
  const cut = () => {
    for (const link of links) link.cut();
  };
  t.teardown(() => {
    server.close();
    cut();
  });
  return {
    url: url.href,
    cut,
    freeze() {
      for (const link of links) link.frozen = true;
    },
    loseReplyTo(text) {
      marker = text;
    },
  };
}
