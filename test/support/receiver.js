import { once } from "node:events";
import { createServer } from "node:http";

/**
 * An HTTP server on loopback that records each request as `{ method, url, headers, body }`. `respond(request, response)`
 * returns a status, or nothing if it answers (or hangs) by itself. The caller closes it.
 */
export async function startReceiver(respond = () => 200, port = 0) {
  const requests = [];
  const server = createServer((incoming, response) => {
    const chunks = [];
    incoming.on("data", (chunk) => chunks.push(chunk));
    incoming.on("end", async () => {
      const { method, url, headers } = incoming;
      const request = { method, url, headers, body: Buffer.concat(chunks).toString() };
      requests.push(request);
      const status = await respond(request, response);
      if (typeof status === "number") response.writeHead(status).end();
    });
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const address = server.address();
  return {
    server,
    requests,
    port: address.port,
    url: `http://127.0.0.1:${address.port}/hook`,
    close: () =>
      new Promise((resolve) => {
        server.close(resolve);
        server.closeAllConnections();
      }),
  };
}

/** A loopback port on which nothing listens. */
export async function freePort() {
  const receiver = await startReceiver();
  await receiver.close();
  return receiver.port;
}
