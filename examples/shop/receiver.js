import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { verifyWebhook } from "fanlog/sources";

/** A local webhook receiver that checks signatures, and is out of order for its first requests. */
export async function startReceiver(secret) {
  const receiver = { events: 0, failuresLeft: 3 };
  const server = createServer(async (request, response) => {
    try {
      const events = verifyWebhook(secret, request.headers, await buffer(request));
      const fails = receiver.failuresLeft-- > 0;
      if (!fails) receiver.events += events.length;
      response.writeHead(fails ? 503 : 204).end();
    } catch {
      response.writeHead(401).end();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(receiver, {
    url: `http://127.0.0.1:${server.address().port}/hook`,
    close: () => server.close(),
  });
}
