import type { Envelope, SourceContext } from "../src/core/contracts.ts";

const MAX_OPEN = 16;

/** Keeps several deliveries open, so that reading goes on meanwhile and they share an fsync. */
export class DeliveryWindow {
  readonly #context: SourceContext;
  /** Each resolves when its batch and all before it have ended. */
  readonly #open: Promise<void>[] = [];
  #unconfirmed = 0;

  constructor(context: SourceContext) {
    this.#context = context;
  }

  /** Resolves when there is room for more. `onSafe` is called once these events and all before them are safe. */
  async add(events: readonly Envelope[], onSafe?: () => void): Promise<void> {
    const count = events.length;
    const delivery = (count > 0 ? this.#context.deliver(events) : Promise.resolve()).catch(() => {
      this.#unconfirmed += count;
    });
    const ended = Promise.all([this.#open.at(-1), delivery]).then(() => {
      if (this.#unconfirmed === 0) onSafe?.();
    });
    this.#open.push(ended);
    if (this.#open.length > MAX_OPEN) await this.#open.shift();
  }

  /** Waits for the open deliveries, and gives the number of events that a close left unconfirmed. */
  async end(): Promise<number> {
    await this.#open.at(-1);
    return this.#unconfirmed;
  }
}
