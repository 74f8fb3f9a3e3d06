import type { Envelope, Formatter } from "../contracts.ts";
import type { Limits } from "./limits.ts";
import { encodeEnvelope, written } from "./writer.ts";

/** The default formatter. The engine knows it, and takes its bytes from the slab without making a string. */
export class EnvelopeJson implements Formatter {
  readonly contentType = "application/json";
  readonly limits: Limits;

  constructor(limits: Limits) {
    this.limits = limits;
  }

  // A field, so that it also works when a user spreads the formatter into another or passes the function on.
  readonly format = (event: Envelope): string => {
    encodeEnvelope(event, this.limits);
    return written.slab.toString("utf8", written.start, written.end);
  };
}
